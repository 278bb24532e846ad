PLANES: dict[int, object]
