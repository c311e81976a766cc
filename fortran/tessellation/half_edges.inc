  ! The next and previous half-edges round a triangle. Each module has its own copy, so that they are inlined.

  elemental integer function following(edge)
    integer, intent(in) :: edge

    following = edge + merge(-2, 1, mod(edge, 3) == 2)
  end function following

  elemental integer function preceding(edge)
    integer, intent(in) :: edge

    preceding = edge + merge(2, -1, mod(edge, 3) == 0)
  end function preceding
