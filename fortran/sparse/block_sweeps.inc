! z = inverse((I + N) E (I + N)') r, for blocks of the constant size b.
integer, intent(in) :: n, starts(0:n), columns(0:*)
real(wp), intent(in) :: lower(b, b, 0:*), middle(b, b, 0:n - 1), r(b, 0:n - 1)
real(wp), intent(out) :: z(b, 0:n - 1)
real(wp) :: s(b), t(b)
integer :: i, e, c

do i = 0, n - 1
  s = r(:, i)
  !GCC$ novector
  do e = starts(i), starts(i + 1) - 1
    do c = 1, b
      s(c) = s(c) - sum(lower(:, c, e)*z(:, columns(e)))
    end do
  end do
  z(:, i) = s
end do
do i = 0, n - 1
  s = z(:, i)
  do c = 1, b
    z(c, i) = sum(middle(:, c, i)*s)
  end do
end do
do i = n - 1, 0, -1
  s = z(:, i)
  do e = starts(i), starts(i + 1) - 1
    t = z(:, columns(e))
    do c = 1, b
      t = t - lower(:, c, e)*s(c)
    end do
    z(:, columns(e)) = t
  end do
end do
