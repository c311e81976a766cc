  pure real(wp) function dot(n, x, y)
    integer, intent(in) :: n
    real(wp), intent(in) :: x(n), y(n)
    real(wp) :: s1, s2
    integer :: i, half

    ! Two sums hide the latency of the additions.
    half = n/2
    s1 = 0
    s2 = 0
    !$omp simd reduction(+:s1, s2)
    do i = 1, half
      s1 = s1 + x(i)*y(i)
      s2 = s2 + x(half + i)*y(half + i)
    end do
    dot = s1 + s2
    if (2*half < n) dot = dot + x(n)*y(n)
  end function dot
