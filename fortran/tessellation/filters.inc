  ! Floating point settles a sign unless the result is within its rounding error. Included, so as to be inlined.

  !> Positive if a, b, c turn anticlockwise, negative if clockwise, zero if they are in line.
  pure real(wp) function orientation(a, b, c)
    real(wp), intent(in) :: a(2), b(2), c(2)
    real(wp) :: left, right

    left = (a(1) - c(1))*(b(2) - c(2))
    right = (a(2) - c(2))*(b(1) - c(1))
    orientation = left - right
    if (abs(orientation) < 2*eps*(abs(left) + abs(right))) orientation = exact_orientation(a, b, c)
  end function orientation

  !> Positive if d is inside the circle through the anticlockwise a, b, c, negative if outside, zero if on it.
  pure real(wp) function in_circle(a, b, c, d)
    real(wp), intent(in) :: a(2), b(2), c(2), d(2)
    real(wp) :: p(2), q(2), r(2), pp, qq, rr

    p = a - d
    q = b - d
    r = c - d
    pp = p(1)**2 + p(2)**2
    qq = q(1)**2 + q(2)**2
    rr = r(1)**2 + r(2)**2
    in_circle = pp*(q(1)*r(2) - q(2)*r(1)) + qq*(r(1)*p(2) - r(2)*p(1)) + rr*(p(1)*q(2) - p(2)*q(1))
    ! The sizes of the six terms sum to no more than the bracket.
    if (abs(in_circle) < 6*eps*(pp*qq + qq*rr + rr*pp)) in_circle = exact_in_circle(a, b, c, d)
  end function in_circle
