"""The app: pages that set up, start and watch the commands, for people who use no terminal."""
