from pvedge.cli import main

main(prog_name="pvedge")
