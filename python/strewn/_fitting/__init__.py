"""The road that every spline's fit takes: observe, prepare, choose, solve, restore."""
