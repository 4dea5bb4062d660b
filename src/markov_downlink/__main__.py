from markov_downlink.cli import main

if __name__ == "__main__":
    main()
