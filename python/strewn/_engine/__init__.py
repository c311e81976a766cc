"""The dense penalised least-squares engine, and the surfaces made of a kernel and a null space on top of it."""
