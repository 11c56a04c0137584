def sabri(view):
    return view.rng.random()
