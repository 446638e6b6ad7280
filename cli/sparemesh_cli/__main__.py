from sparemesh_cli.main import main

main()
