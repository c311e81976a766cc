! y = A x, for blocks of the constant size b.
integer, intent(in) :: n, starts(0:n), columns(0:*)
real(wp), intent(in) :: blocks(b, b, 0:*), x(b, 0:n - 1)
real(wp), intent(out) :: y(b, 0:n - 1)
real(wp) :: s(b)
integer :: i, e, c

do i = 0, n - 1
  s = 0
  !GCC$ novector
  do e = starts(i), starts(i + 1) - 1
    do c = 1, b
      s(c) = s(c) + sum(blocks(:, c, e)*x(:, columns(e)))
    end do
  end do
  y(:, i) = s
end do
