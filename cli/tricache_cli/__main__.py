from tricache_cli.main import main

main()
