def sabri(view):
    return 0.25 if view.heads > view.tails else 0.75
