def diagrams() -> None:
    raise NotImplementedError
