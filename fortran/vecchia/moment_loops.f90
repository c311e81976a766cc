!> Derivatives of a weighted sum of a radial kernel over pairs of sites.
module strewn_moment_loops
  use strewn_kinds, only: wp, i8
  use strewn_stationary_loops, only: radial_profile, is_power
  implicit none
  private
  public :: prepare_pairs, add_moments

contains

  !> Finds the slopes, and turns the kernel's values into twice their derivatives by the exponent, if it has one.
  pure subroutine prepare_pairs(family, tables, n, r2, phi, slopes)
    integer, intent(in) :: family, n
    real(wp), intent(in), contiguous :: tables(:, :, :)
    real(wp), intent(in) :: r2(n)
    real(wp), intent(inout) :: phi(n)
    real(wp), intent(out) :: slopes(n)
    integer :: i

    if (.not. is_power(family)) then
      call radial_profile(family, .true., tables(:, :, 2), n, r2, slopes)
      return
    end if
    !$omp simd
    do i = 1, n
      slopes(i) = tables(1, 1, 1)*phi(i)/max(r2(i), 1e-200_wp)
      phi(i) = phi(i)*inline_log(r2(i))
    end do
  end subroutine prepare_pairs

  !> Each pair counts both ways. The derivatives are by the exponent, and by each entry of a small linear map of the
  !> sites; beyond three dimensions, only by its diagonal.
  pure subroutine add_moments(family, n, d, stride, steps, phi, slopes, weights, by_exponent, by_map)
    integer, intent(in) :: family, n, d, stride
    real(wp), intent(in) :: steps(stride, d), phi(n), slopes(n), weights(n)
    real(wp), intent(inout) :: by_exponent, by_map(d, d)
    real(wp) :: total
    integer :: a, b, i

    if (is_power(family)) by_exponent = by_exponent + dot(n, weights, phi)
    do a = 1, d
      do b = merge(1, a, d <= 3), a
        total = 0
        !$omp simd reduction(+:total) simdlen(8)
        do i = 1, n
          total = total + (weights(i)*slopes(i))*(steps(i, a)*steps(i, b))
        end do
        by_map(a, b) = by_map(a, b) + 2*total
        by_map(b, a) = by_map(a, b)
      end do
    end do
  end subroutine add_moments

  include "dot.inc"
  include "inline_log.inc"
end module strewn_moment_loops
