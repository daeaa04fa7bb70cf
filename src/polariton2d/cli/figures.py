def figures() -> None:
    raise NotImplementedError
