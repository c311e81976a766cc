!> The exact restricted likelihood of a few hundred sites, with the results of strewn_term_loops.
!> It does without LAPACK, so that several kernels can be fitted at once, each on a thread.
module strewn_likelihood_loops
  use strewn_kinds, only: wp, eps
  use strewn_moment_loops, only: prepare_pairs, add_moments
  use strewn_stationary_loops, only: radial_profile
  use strewn_status, only: status_no_memory
  implicit none
  private
  public :: predict_in_turn

  integer, parameter :: panel = 16

contains

  !> Each of the first m sites is predicted from the last and from those before it.
  subroutine predict_in_turn(family, tables, m, sites, values, nuggets, deviations, innovations, by_nugget, &
                             by_exponent, by_map, status)
    integer, intent(in) :: family, m
    real(wp), intent(in), contiguous :: tables(:, :, :)
    real(wp), intent(in) :: sites(:, :), values(:, :), nuggets(m + 1) !! (m + 1, d) and (k, m + 1)
    real(wp), intent(out) :: deviations(m), innovations(:, :), by_nugget(0:), by_exponent(0:)
    real(wp), intent(out), contiguous :: by_map(:, :, 0:)
    integer, intent(out) :: status
    real(wp), allocatable :: steps(:, :), r2(:), phi(:), slopes(:), weights(:), factor(:, :), rows(:, :), column(:)
    integer :: pairs, d, k, i, j

    pairs = m*(m + 1)/2
    d = size(sites, 2)
    k = size(values, 1)
    allocate (steps(pairs, d), r2(0:pairs), phi(0:pairs), slopes(pairs), weights(pairs), factor(m + k, m), &
              rows(m + k, m), column(m + 1), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= 0) return
    r2 = 0
    do j = 1, d
      do i = 1, m
        steps(before(i) + 1:before(i + 1), j) = sites(i + 1:, j) - sites(i, j)
      end do
      r2(1:) = r2(1:) + steps(:, j)**2
    end do
    call radial_profile(family, .false., tables(:, :, 1), pairs + 1, r2, phi)
    call factorise()
    innovations = factor(m + 1:, :)

    call prepare_pairs(family, tables, pairs, r2(1), phi(1), slopes)
    by_exponent = 0
    by_map = 0
    ! Each innovation's weights on the sites.
    rows = 0
    do i = 1, m
      do j = 1, i - 1, panel
        call subtract_columns(min(j + panel, i) - 1, min(panel, i - j), m + k, rows(1, j), factor(i, j), rows(1, i))
      end do
      rows(i, i) = 1
      rows(:i, i) = rows(:i, i)*(1/deviations(i))
      rows(m + 1, i) = -sum(rows(:i, i))
    end do
    weights = 0
    do i = 1, m
      call subtract_columns(m + 1 - i, m + 1 - i, m + k, rows(i + 1, i), rows(i, i), weights(before(i) + 1))
    end do
    weights(:) = -weights
    column = 0
    do i = 1, m
      column(:) = column + rows(:m + 1, i)**2
    end do
    by_nugget(0) = dot(m + 1, nuggets, column)
    call add_moments(family, pairs, d, pairs, steps, phi(1), slopes, weights, by_exponent(0), by_map(:, :, 0))
    do j = 1, k
      column(:m) = innovations(j, :)
      call back_substitute(column)
      do i = 1, m
        weights(before(i) + 1:before(i + 1)) = column(i + 1:)*column(i)
      end do
      by_nugget(j) = sum(nuggets*column**2)
      call add_moments(family, pairs, d, pairs, steps, phi(1), slopes, weights, by_exponent(j), by_map(:, :, j))
    end do

  contains

    !> The pairs before those of a site with later ones.
    pure integer function before(site)
      integer, intent(in) :: site

      before = (site - 1)*(2*m + 2 - site)/2
    end function before

    !> Cholesky's method on the differences from the last site. The values ride below, and become the innovations.
    subroutine factorise()
      real(wp) :: shared, least
      integer :: i

      shared = phi(0) + nuggets(m + 1)
      do i = 1, m
        column(i) = phi(before(i + 1))
      end do
      do i = 1, m
        factor(i, i) = phi(0) + nuggets(i) + shared - 2*column(i)
        factor(i + 1:m, i) = phi(before(i) + 1:before(i + 1) - 1) - column(i + 1:m) + (shared - column(i))
        factor(m + 1:, i) = values(:, i) - values(:, m + 1)
        least = max(16*eps*(abs(factor(i, i)) + abs(shared)), nuggets(i), 1e-200_wp)
        call subtract_columns(m + k + 1 - i, i - 1, m + k, factor(i, 1), factor(i, 1), factor(i, i))
        deviations(i) = sqrt(max(factor(i, i), least))
        factor(i + 1:, i) = factor(i + 1:, i)*(1/deviations(i))
      end do
    end subroutine factorise

    !> From weights on the innovations to weights on the sites.
    subroutine back_substitute(v)
      real(wp), intent(inout) :: v(m + 1)
      integer :: i

      do i = m, 1, -1
        v(i) = (v(i) - dot(m - i, factor(i + 1, i), v(i + 1)))*(1/deviations(i))
      end do
      v(m + 1) = -sum(v(:m))
    end subroutine back_substitute
  end subroutine predict_in_turn

  !> Takes from y each column of a, times the entry of b that begins its column.
  pure subroutine subtract_columns(n, columns, stride, a, b, y)
    integer, intent(in) :: n, columns, stride
    real(wp), intent(in) :: a(stride, *), b(stride, *)
    real(wp), intent(inout) :: y(n)
    integer :: j

    do j = 1, columns - 3, 4
      y = y - ((a(:n, j)*b(1, j) + a(:n, j + 1)*b(1, j + 1)) + (a(:n, j + 2)*b(1, j + 2) + a(:n, j + 3)*b(1, j + 3)))
    end do
    do j = 4*(columns/4) + 1, columns
      y = y - a(:n, j)*b(1, j)
    end do
  end subroutine subtract_columns

  include "dot.inc"
end module strewn_likelihood_loops
