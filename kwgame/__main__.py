from kwgame.cli import main

main()
