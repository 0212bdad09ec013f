from pipeopt.runners.cli.main import main

main()
