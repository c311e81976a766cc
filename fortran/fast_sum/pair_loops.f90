!> Sums of a radial kernel, pair by pair, between runs of points and runs of sites.
module strewn_pair_loops
  use strewn_kinds, only: wp
  use strewn_stationary_loops, only: radial_profile, is_distance
  implicit none
  private
  public :: sum_runs

  integer, parameter :: strip = 256

contains

  !> Adds to the sums the kernel's, or if sloped its gradient's. Runs that share their points should be consecutive:
  !> their sites are then gathered into whole strips.
  !> If mutual, the points are the sites, and a run's sites get the sums of its points too, unless they are those.
  subroutine sum_runs(family, table, sloped, mutual, points, sites, coefficients, runs, offset, sums)
    integer, intent(in) :: family
    real(wp), intent(in), contiguous :: table(:, :), points(:, :), sites(:, :) !! (m, d) and (n, d)
    logical, intent(in) :: sloped, mutual
    real(wp), intent(in), contiguous :: coefficients(:, :) !! (n, k), with k up to 16
    integer, intent(in) :: runs(:, :) !! first and last point, first and last site
    integer, intent(in) :: offset !! the points before the first of the sums
    real(wp), intent(inout), contiguous :: sums(:, :, :) !! (points, 1 or d, k)
    real(wp) :: near(strip, 3), charges(strip, 16), reactions(strip, 16)
    integer :: rows(strip), filled, run, first, taken, d, k, i
    logical :: one_pass

    d = size(sites, 2)
    k = size(coefficients, 2)
    ! For the thin plate in space, all else can be done while the square roots are awaited.
    one_pass = is_distance(family) .and. d == 3 .and. k <= merge(2, 1, mutual) .and. .not. sloped
    filled = 0
    do run = 1, size(runs, 2)
      first = runs(3, run)
      do while (first <= runs(4, run))
        taken = min(strip - filled, runs(4, run) - first + 1)
        near(filled + 1:filled + taken, :d) = sites(first:first + taken - 1, :)
        charges(filled + 1:filled + taken, :k) = coefficients(first:first + taken - 1, :)
        do i = 1, taken
          rows(filled + i) = first + i - 1
        end do
        first = first + taken
        filled = filled + taken
        if (filled == strip) call sum_strip(runs(1, run), runs(2, run))
      end do
      if (run < size(runs, 2)) then
        if (all(runs(1:2, run + 1) == runs(1:2, run))) cycle
      end if
      if (filled > 0) call sum_strip(runs(1, run), runs(2, run))
    end do

  contains

    subroutine sum_strip(first_point, last_point)
      integer, intent(in) :: first_point, last_point
      real(wp) :: r2(strip), phi(strip), x(3), total, own
      integer :: n, p, i, j, axis

      ! Whole vectors, with sites of no charge at the end.
      n = 8*((filled + 7)/8)
      do i = filled + 1, n
        near(i, :d) = near(filled, :d)
        charges(i, :k) = 0
      end do
      reactions(:n, :k) = 0
      do p = first_point, last_point
        x(:d) = points(p, :)
        if (one_pass) then
          call sum_distances(n, x, p)
          cycle
        else if (d == 3) then
          r2(:n) = (near(:n, 1) - x(1))**2 + (near(:n, 2) - x(2))**2 + (near(:n, 3) - x(3))**2
        else
          call squared_distances(n, d, near, strip, x, r2)
        end if
        call radial_profile(family, sloped, table, n, r2, phi)
        do j = 1, k
          if (mutual) then
            own = coefficients(p, j)
            total = 0
            !$omp simd reduction(+:total) simdlen(8)
            do i = 1, n
              total = total + phi(i)*charges(i, j)
              reactions(i, j) = reactions(i, j) + phi(i)*own
            end do
            sums(p - offset, 1, j) = sums(p - offset, 1, j) + total
          else if (sloped) then
            do axis = 1, d
              r2(:n) = phi(:n)*(x(axis) - near(:n, axis))
              sums(p - offset, axis, j) = sums(p - offset, axis, j) + dot(n, r2, charges(1, j))
            end do
          else
            sums(p - offset, 1, j) = sums(p - offset, 1, j) + dot(n, phi, charges(1, j))
          end if
        end do
      end do
      do i = 1, merge(filled, 0, mutual)
        if (rows(i) > last_point) sums(rows(i) - offset, 1, :) = sums(rows(i) - offset, 1, :) + reactions(i, :k)
      end do
      filled = 0
    end subroutine sum_strip

    subroutine sum_distances(n, x, p)
      integer, intent(in) :: n, p
      real(wp), intent(in) :: x(3)
      real(wp) :: total, other_total, own, other, r
      integer :: i

      total = 0
      other_total = 0
      if (.not. mutual) then
        !$omp simd reduction(+:total)
        do i = 1, n
          total = total + charges(i, 1)*sqrt((near(i, 1) - x(1))**2 + (near(i, 2) - x(2))**2 + (near(i, 3) - x(3))**2)
        end do
      else if (k == 1) then
        own = coefficients(p, 1)
        !$omp simd reduction(+:total) private(r)
        do i = 1, n
          r = sqrt((near(i, 1) - x(1))**2 + (near(i, 2) - x(2))**2 + (near(i, 3) - x(3))**2)
          total = total + r*charges(i, 1)
          reactions(i, 1) = reactions(i, 1) - r*own
        end do
      else ! a response and its probe
        own = coefficients(p, 1)
        other = coefficients(p, 2)
        !$omp simd reduction(+:total, other_total) private(r)
        do i = 1, n
          r = sqrt((near(i, 1) - x(1))**2 + (near(i, 2) - x(2))**2 + (near(i, 3) - x(3))**2)
          total = total + r*charges(i, 1)
          other_total = other_total + r*charges(i, 2)
          reactions(i, 1) = reactions(i, 1) - r*own
          reactions(i, 2) = reactions(i, 2) - r*other
        end do
        sums(p - offset, 1, 2) = sums(p - offset, 1, 2) - other_total
      end if
      sums(p - offset, 1, 1) = sums(p - offset, 1, 1) - total
    end subroutine sum_distances
  end subroutine sum_runs

  include "dot.inc"
  include "squared_distances.inc"
end module strewn_pair_loops
