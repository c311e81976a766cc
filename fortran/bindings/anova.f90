! The kernels of ANOVA terms.

!> `radial` has m columns if the form is 0, and is otherwise unread.
subroutine anova_multiply(n, m, width, supplied, form, centres, points, radial, left, right, product)
  use strewn_kinds, only: wp
  use strewn_product_loops, only: multiply_kernel
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m, width, supplied
  integer, intent(in) :: n, m, width, supplied, form
  real(wp), intent(in) :: centres(n), points(m), radial(n, supplied), left(n, width), right(width, m)
  real(wp), intent(inout) :: product(n, m)

  call multiply_kernel(n, m, width, form, centres, points, radial, left, right, product)
end subroutine anova_multiply
