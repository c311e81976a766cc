!> Penalised regression on knots. In the features W F2' k(x), with W the inverse Cholesky factor of the knots'
!> own B, the penalty is a sum of squares and X'X is conditioned like B, not like its square.
!> Hybrid splines: Wahba (2000, "Regression splines").
module strewn_regression
  use strewn_kinds, only: wp
  use strewn_lapack, only: dgemm
  use strewn_null_space, only: reflection, rotate
  use strewn_posterior, only: apply_whitener
  use strewn_status, only: status_ok
  use strewn_symmetric, only: rank_update
  implicit none
  private
  public :: to_features, to_kernel_coefficients, accumulate

contains

  !> Each column of kernel values becomes h rows of scratch above its n - h features.
  subroutine to_features(q, a, points, kernel, status)
    type(reflection), intent(in) :: q
    real(wp), intent(in) :: a(q%n, q%n)
    integer, intent(in) :: points
    real(wp), intent(inout) :: kernel(q%n, points)
    integer, intent(out) :: status

    call rotate(q, "T", points, kernel, q%n, status)
    if (status == status_ok) call apply_whitener(q%n, q%h, a, .true., "N", points, kernel, status)
  end subroutine to_features

  !> The transpose of to_features: coefficients of features, in the trailing rows, become those of the kernel.
  subroutine to_kernel_coefficients(q, a, k, coefficients, status)
    type(reflection), intent(in) :: q
    real(wp), intent(in) :: a(q%n, q%n)
    integer, intent(in) :: k
    real(wp), intent(inout) :: coefficients(q%n, k)
    integer, intent(out) :: status

    coefficients(:q%h, :) = 0
    call apply_whitener(q%n, q%h, a, .true., "T", k, coefficients, status)
    if (status == status_ok) call rotate(q, "N", k, coefficients, q%n, status)
  end subroutine to_kernel_coefficients

  !> Adds a chunk's features times their transpose to gram (lower triangle), and times `others` to cross.
  subroutine accumulate(m, points, c, features, stride, others, gram, cross)
    integer, intent(in) :: m, points, c, stride
    real(wp), intent(in) :: features(stride, *), others(c, points)
    real(wp), intent(inout) :: gram(m, m), cross(m, c)

    call rank_update(m, points, 1.0_wp, features, stride, 1.0_wp, gram, m)
    call dgemm("N", "T", m, c, points, 1.0_wp, features, stride, others, c, 1.0_wp, cross, m)
  end subroutine accumulate
end module strewn_regression
