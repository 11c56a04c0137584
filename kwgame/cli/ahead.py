from kwgame.cli.precompile import precompiling as compiling_ahead

__all__ = ["compiling_ahead"]
