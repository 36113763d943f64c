"""The counted objective: encodings, repair, loss and budget, for methods that ucray does not step itself."""
