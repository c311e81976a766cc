!> Sites predicted from a few others by ordinary kriging, eight at a time: the terms of Vecchia's (1988) likelihood.
!>
!> The constant is removed by differences from the first predictor, so the kernel need only be a variogram.
module strewn_term_loops
  use strewn_kinds, only: wp, eps
  use strewn_moment_loops, only: prepare_pairs, add_moments
  use strewn_stationary_loops, only: radial_profile
  use strewn_status, only: status_no_memory
  implicit none
  private
  public :: predict_terms

  integer, parameter :: lanes = 8
  real(wp), parameter :: endless = 1e100_wp !! the nugget of an empty place

contains

  !> The derivatives are of the sum of the log variances (column 0), and of minus each response's sum of squared
  !> innovations.
  subroutine predict_terms(family, tables, sites, values, nuggets, blocks, sloped, deviations, innovations, &
                           by_nugget, by_exponent, by_map, status)
    integer, intent(in) :: family
    real(wp), intent(in), contiguous :: tables(:, :, :) !! for the kernel's values and its slopes
    real(wp), intent(in) :: sites(:, :), values(:, :), nuggets(:) !! (d, n), (k, n) and (n)
    integer, intent(in) :: blocks(0:, :) !! each one's predictors, or 0 for an empty place, and then its target
    logical, intent(in) :: sloped
    real(wp), intent(inout) :: deviations(:), innovations(:, :) !! of each error, and each response's error over that
    real(wp), intent(out) :: by_nugget(0:), by_exponent(0:) !! the first is by the nuggets' logarithm
    real(wp), intent(out), contiguous :: by_map(:, :, 0:)
    integer, intent(out) :: status
    real(wp), allocatable :: x(:, :, :), steps(:, :, :), r2(:, :), phi(:, :), slopes(:, :), weights(:, :)
    real(wp), allocatable :: factor(:, :, :), noise(:, :), b(:, :), v(:, :)
    integer :: m, pairs, d, k, first, count, j

    m = ubound(blocks, 1)
    pairs = m*(m + 1)/2
    d = size(sites, 1)
    k = size(values, 1)
    by_nugget = 0
    by_exponent = 0
    by_map = 0
    allocate (x(lanes, 0:m, d), steps(lanes, pairs, d), r2(lanes, 0:pairs), phi(lanes, 0:pairs), slopes(lanes, pairs), &
              weights(lanes, pairs), factor(lanes, m, m + k), noise(lanes, 0:m), b(lanes, 0:m), v(lanes, 0:m), &
              stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= 0) return
    do first = 1, size(blocks, 2), lanes
      count = min(lanes, size(blocks, 2) - first + 1)
      call gather()
      call measure_pairs(m, d, x, steps, r2)
      call radial_profile(family, .false., tables(:, :, 1), lanes*(pairs + 1), r2, phi)
      call factorise(m, k, phi, noise, factor)
      deviations(first:first + count - 1) = 1/factor(:count, m, m)
      innovations(:, first:first + count - 1) = transpose(factor(:count, m, m + 1:))
      if (.not. sloped) cycle

      ! With the innovation's weights b, each derivative is that of b'Kv for some v.
      call prepare_pairs(family, tables, lanes*pairs, r2(1, 1), phi(1, 1), slopes)
      b = 0
      b(:count, m) = 1
      call back_substitute(m, factor, b)
      do j = 0, k
        if (j == 0) then
          v(:, :) = b
        else
          v(:, 1:) = factor(:, :, m + j)*spread(2*factor(:, m, m + j), 2, m)
          v(:, m) = v(:, m)/2
          call back_substitute(m, factor, v)
        end if
        call weigh_pairs(m, b, v, weights)
        by_nugget(j) = by_nugget(j) + sum(sum(noise*b*v, 2))
        call add_moments(family, lanes*pairs, d, lanes*pairs, steps, phi(1, 1), slopes, weights, by_exponent(j), &
                         by_map(:, :, j))
      end do
    end do

  contains

    subroutine gather()
      integer :: members(0:m), lane, i, site

      do lane = 1, lanes
        members = blocks(:, first + min(lane, count) - 1)
        do i = 0, m
          site = merge(members(i), members(0), members(i) > 0)
          x(lane, i, :) = sites(:, site)
          noise(lane, i) = merge(nuggets(site), endless, members(i) > 0)
          if (i > 0) factor(lane, i, m + 1:) = values(:, site) - values(:, members(0))
        end do
      end do
    end subroutine gather
  end subroutine predict_terms

  !> Pairs run through (1, 0), (2, 0), (2, 1) and so on. Before them is a distance of zero.
  pure subroutine measure_pairs(m, d, x, steps, r2)
    integer, intent(in) :: m, d
    real(wp), intent(in) :: x(lanes, 0:m, d)
    real(wp), intent(out) :: steps(lanes, m*(m + 1)/2, d), r2(lanes, 0:m*(m + 1)/2)
    integer :: axis, pair, i, j, lane

    r2 = 0
    do axis = 1, d
      pair = 0
      do i = 1, m
        do j = 0, i - 1
          pair = pair + 1
          !$omp simd
          do lane = 1, lanes
            steps(lane, pair, axis) = x(lane, i, axis) - x(lane, j, axis)
            r2(lane, pair) = r2(lane, pair) + steps(lane, pair, axis)**2
          end do
        end do
      end do
    end do
  end subroutine measure_pairs

  !> Cholesky's method on the covariance of the differences, leaving the upper factor with reciprocals on its diagonal.
  !> The values ride in the columns after it, and so become the innovations.
  pure subroutine factorise(m, k, phi, noise, factor)
    integer, intent(in) :: m, k
    real(wp), intent(in) :: phi(lanes, 0:m*(m + 1)/2), noise(lanes, 0:m)
    real(wp), intent(inout) :: factor(lanes, m, m + k)
    real(wp) :: shared(lanes), pivot(lanes), sums(lanes, 4)
    integer :: i, j, l, q, lane, columns(4)

    shared = phi(:, 0) + noise(:, 0)
    do i = 1, m
      do j = 1, i - 1
        factor(:, j, i) = phi(:, i*(i - 1)/2 + 1 + j) - phi(:, i*(i - 1)/2 + 1) - phi(:, j*(j - 1)/2 + 1) + shared
      end do
      factor(:, i, i) = phi(:, 0) + noise(:, i) - 2*phi(:, i*(i - 1)/2 + 1) + shared
    end do
    pivot = 0
    do j = 1, m
      do i = j, m + k, 4
        columns = min([i, i + 1, i + 2, i + 3], m + k)
        sums = 0
        do l = 1, j - 1
          do q = 1, 4
            !$omp simd
            do lane = 1, lanes
              sums(lane, q) = sums(lane, q) + factor(lane, l, j)*factor(lane, l, columns(q))
            end do
          end do
        end do
        if (i == j) then
          pivot = max(16*eps*(abs(factor(:, j, j)) + abs(shared)), noise(:, j), 1e-200_wp)
          pivot = 1/sqrt(max(factor(:, j, j) - sums(:, 1), pivot))
        end if
        do q = 1, min(4, m + k + 1 - i)
          factor(:, j, i + q - 1) = (factor(:, j, i + q - 1) - sums(:, q))*pivot
        end do
      end do
      factor(:, j, j) = pivot
    end do
  end subroutine factorise

  !> From weights on the innovations to weights on the sites.
  pure subroutine back_substitute(m, factor, v)
    integer, intent(in) :: m
    real(wp), intent(in) :: factor(lanes, m, m)
    real(wp), intent(inout) :: v(lanes, 0:m)
    real(wp) :: own(lanes)
    integer :: i, j, lane

    v(:, 0) = 0
    do i = m, 1, -1
      own = v(:, i)*factor(:, i, i)
      v(:, i) = own
      v(:, 0) = v(:, 0) - own
      do j = 1, i - 1
        !$omp simd
        do lane = 1, lanes
          v(lane, j) = v(lane, j) - own(lane)*factor(lane, j, i)
        end do
      end do
    end do
  end subroutine back_substitute

  pure subroutine weigh_pairs(m, b, v, weights)
    integer, intent(in) :: m
    real(wp), intent(in) :: b(lanes, 0:m), v(lanes, 0:m)
    real(wp), intent(out) :: weights(lanes, m*(m + 1)/2)
    integer :: i, j, lane

    do i = 1, m
      do j = 0, i - 1
        !$omp simd
        do lane = 1, lanes
          weights(lane, i*(i - 1)/2 + 1 + j) = (b(lane, i)*v(lane, j) + v(lane, i)*b(lane, j))/2
        end do
      end do
    end do
  end subroutine weigh_pairs
end module strewn_term_loops
