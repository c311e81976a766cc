!> What Green's formula for the roughness needs of a thin-plate sum v, on the rim of a window.
!> Stone (1988, appendix A).
module strewn_rim_loops
  use strewn_kinds, only: wp, i8, pi
  implicit none
  private
  public :: rim_sums

  integer, parameter :: strip = 256

contains

  !> At each point: v, its gradient, its Hessian times the normal, the normal derivative of its Laplacian,
  !> and that last again with the other coefficients.
  subroutine rim_sums(n, k, m, sites, coefficients, others, points, normals, sums)
    integer, intent(in) :: n, k, m
    real(wp), intent(in) :: sites(n, 2), coefficients(n, k), others(n, k), points(2, m), normals(2, m)
    real(wp), intent(out) :: sums(k, 7, m)
    real(wp) :: terms(strip, 6), dx, dy, r2, slope, across
    integer :: first, count, p, i, j

    sums = 0
    do first = 1, n, strip
      count = min(strip, n - first + 1)
      do p = 1, m
        !$omp simd private(dx, dy, r2, slope, across)
        do i = 1, count
          dx = points(1, p) - sites(first + i - 1, 1)
          dy = points(2, p) - sites(first + i - 1, 2)
          r2 = max(dx*dx + dy*dy, epsilon(dx)**2)
          slope = inline_log(r2) + 1
          across = 2*(dx*normals(1, p) + dy*normals(2, p))/r2
          terms(i, 1) = r2*(slope - 1)/2
          terms(i, 2) = slope*dx
          terms(i, 3) = slope*dy
          terms(i, 4) = slope*normals(1, p) + across*dx
          terms(i, 5) = slope*normals(2, p) + across*dy
          terms(i, 6) = 2*across
        end do
        do j = 1, k
          do i = 1, 6
            sums(j, i, p) = sums(j, i, p) + dot(count, terms(1, i), coefficients(first, j))
          end do
          sums(j, 7, p) = sums(j, 7, p) + dot(count, terms(1, 6), others(first, j))
        end do
      end do
    end do
    sums = sums/(8*pi)
  end subroutine rim_sums

  include "dot.inc"
  include "inline_log.inc"
end module strewn_rim_loops
