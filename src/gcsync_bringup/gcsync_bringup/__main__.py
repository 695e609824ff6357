from gcsync_bringup.cli import main

main()
