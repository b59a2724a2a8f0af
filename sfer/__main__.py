from sfer.cli import main

main()
