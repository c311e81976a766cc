!> Kriging variances at many points from one factorisation of a few hundred sites.
!> The trend is removed through a reference simplex, as in strewn_local_spline_loops.
module strewn_patch_loops
  use strewn_kinds, only: wp, eps
  use strewn_local_spline_loops, only: choose_simplex, dual_basis
  use strewn_stationary_loops, only: radial_profile
  use strewn_status, only: status_no_memory
  implicit none
  private
  public :: patch_variances

contains

  subroutine patch_variances(family, table, reach, h, centre, sites, nuggets, ghosts, covariance, chosen, points, &
                             members, variances, status)
    integer, intent(in) :: family, h
    real(wp), intent(in), contiguous :: table(:, :), points(:, :)
    real(wp), intent(in) :: reach, centre(3), sites(3, *), nuggets(*)
    integer, intent(in) :: ghosts(*) !! for a site that is only estimated, its row of the covariance; or else 0
    real(wp), intent(in), contiguous :: covariance(:, :)
    integer, intent(inout), contiguous :: chosen(:) !! ending with the h corners; reordered
    integer, intent(in) :: members(:) !! of the points
    real(wp), intent(out) :: variances(:)
    integer, intent(out) :: status
    real(wp), allocatable :: x(:, :), r2(:, :), z(:, :), upper(:, :), terms(:, :), reciprocals(:), doubt(:, :)
    real(wp) :: origin(3), duals(3, 3), block(4, 4), panel(8, 3), shares(8, 4), links(8, 4), own(8), at_zero(1), pivot
    integer :: m, padded, first, count, i, j, unseen, places(size(chosen)), rows(size(chosen))

    if (h > 0) call choose_simplex(size(chosen), h, reach, centre, sites, nuggets, chosen)
    m = size(chosen) - h
    padded = 8*((m + 7)/8)
    unseen = 0
    do i = 1, m + h
      if (ghosts(chosen(i)) == 0) cycle
      unseen = unseen + 1
      places(unseen) = merge(i, i - m - 4, i <= m)
      rows(unseen) = ghosts(chosen(i))
    end do
    ! The simplex takes the four places before the other sites.
    allocate (x(3, -3:padded), r2(8, -3:padded), z(8, -3:padded), upper(padded, padded), terms(8, padded), &
              reciprocals(padded), doubt(unseen, unseen), source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= 0) return
    do j = 1, unseen
      doubt(:, j) = covariance(rows(:unseen), rows(j))
    end do
    origin = centre
    if (h > 0) origin = sites(:, chosen(m + 1))
    do i = 1, m + h
      x(:, merge(i, i - m - 4, i <= m)) = sites(:, chosen(i)) - origin
    end do
    duals = dual_basis(x(:, -2:max(h, 1) - 4))
    call radial_profile(family, .false., table, 1, r2, at_zero)
    panel = 0
    panel(:4, :) = transpose(x(:, :0))
    call kernels_to(0)
    block = z(:4, :0)
    do i = 1, h
      block(i, i) = block(i, i) + nuggets(chosen(m + i))
    end do

    ! Cholesky's method, eight sites at a time. One that the earlier ones fix to rounding error gets no weight.
    do first = 1, m, 8
      panel = transpose(x(:, first:first + 7))
      call kernels_to(first + 7)
      call find_shares()
      terms(:, first:first + 7) = transpose(reshape([shares, links], [8, 8]))
      call remove_trend(first + 7, shares, links, terms, z(1, 1))
      call substitute(first - 1, padded, upper, reciprocals, z(1, 1))
      upper(:first - 1, first:first + 7) = transpose(z(:, 1:first - 1))
      call subtract_four(first - 1, padded, upper(1, first), z(1, 1), z(1, first))
      call subtract_four(first - 1, padded, upper(1, first + 4), z(1, 1), z(1, first + 4))
      do j = first, min(first + 7, m)
        pivot = z(j - first + 1, j) + nuggets(chosen(j))
        if (pivot > max(1e-11_wp*abs(own(j - first + 1)), 32*eps*abs(at_zero(1)))) reciprocals(j) = 1/sqrt(pivot)
        z(:, j) = z(:, j)*reciprocals(j)
        do i = j + 1, first + 7
          upper(j, i) = z(i - first + 1, j)
          z(:, i) = z(:, i) - z(:, j)*upper(j, i)
        end do
      end do
    end do

    do first = 1, size(members), 8
      count = min(8, size(members) - first + 1)
      do i = 1, count
        panel(i, :size(points, 1)) = points(:, members(first + i - 1)) - origin(:size(points, 1))
      end do
      call kernels_to(padded)
      call find_shares()
      call remove_trend(padded, shares, links, terms, z(1, 1))
      call substitute(padded, padded, upper, reciprocals, z(1, 1))
      do j = 1, m
        own = own - z(:, j)**2
      end do
      if (unseen > 0) then
        call find_weights(m, padded, upper, reciprocals, shares, terms, z)
        own = own + weighted_doubt(unseen, places, doubt, z)
      end if
      variances(first:first + count - 1) = max(own(:count), 0.0_wp)
    end do

  contains

    subroutine kernels_to(last)
      integer, intent(in) :: last
      integer :: site, lane

      do site = -3, last
        !$omp simd
        do lane = 1, 8
          r2(lane, site) = (panel(lane, 1) - x(1, site))**2 + (panel(lane, 2) - x(2, site))**2 &
                           + (panel(lane, 3) - x(3, site))**2
        end do
      end do
      call radial_profile(family, .false., table, 8*(last + 4), r2, z)
    end subroutine kernels_to

    !> The panel's homogeneous coordinates in the simplex, and the variance of what those leave.
    subroutine find_shares()
      integer :: t, u

      shares = 0
      links = 0
      do t = 2, h
        shares(:, t) = panel(:, 1)*duals(1, t - 1) + panel(:, 2)*duals(2, t - 1) + panel(:, 3)*duals(3, t - 1)
      end do
      if (h > 0) shares(:, 1) = 1 - shares(:, 2) - shares(:, 3) - shares(:, 4)
      own = at_zero(1)
      do t = 1, h
        links(:, t) = z(:, t - 4)
        do u = 1, h
          links(:, t) = links(:, t) - block(t, u)/2*shares(:, u)
        end do
        own = own - 2*shares(:, t)*links(:, t)
      end do
    end subroutine find_shares
  end subroutine patch_variances

  pure subroutine remove_trend(n, shares, links, terms, z)
    integer, intent(in) :: n
    real(wp), intent(in) :: shares(8, 4), links(8, 4), terms(8, n) !! each site's shares, and then its links
    real(wp), intent(inout) :: z(8, n)
    integer :: j, lane

    do j = 1, n
      !$omp simd
      do lane = 1, 8
        z(lane, j) = z(lane, j) - (((shares(lane, 2)*terms(6, j) + links(lane, 2)*terms(2, j)) &
                                    + (shares(lane, 3)*terms(7, j) + links(lane, 3)*terms(3, j))) &
                                   + ((shares(lane, 4)*terms(8, j) + links(lane, 4)*terms(4, j)) &
                                      + (shares(lane, 1)*terms(5, j) + links(lane, 1)*terms(1, j))))
      end do
    end do
  end subroutine remove_trend

  !> z becomes z times the inverse of the upper factor, whose diagonal is given by its reciprocals.
  pure subroutine substitute(n, stride, upper, reciprocals, z)
    integer, intent(in) :: n, stride !! multiples of four
    real(wp), intent(in) :: upper(stride, *), reciprocals(*)
    real(wp), intent(inout) :: z(8, *)
    integer :: j

    do j = 1, n, 4
      call subtract_four(j - 1, stride, upper(1, j), z, z(1, j))
      z(:, j) = z(:, j)*reciprocals(j)
      z(:, j + 1) = (z(:, j + 1) - z(:, j)*upper(j, j + 1))*reciprocals(j + 1)
      z(:, j + 2) = (z(:, j + 2) - z(:, j)*upper(j, j + 2) - z(:, j + 1)*upper(j + 1, j + 2))*reciprocals(j + 2)
      z(:, j + 3) = (z(:, j + 3) - z(:, j)*upper(j, j + 3) - z(:, j + 1)*upper(j + 1, j + 3) &
                     - z(:, j + 2)*upper(j + 2, j + 3))*reciprocals(j + 3)
    end do
  end subroutine substitute

  !> z, after `substitute`, becomes the kriging weights of the sites, and before them those of the simplex.
  pure subroutine find_weights(n, stride, upper, reciprocals, shares, terms, z)
    integer, intent(in) :: n, stride
    real(wp), intent(in) :: upper(stride, *), reciprocals(*), shares(8, 4), terms(8, *)
    real(wp), intent(inout) :: z(8, -3:*)
    real(wp) :: weight(8)
    integer :: i, j

    z(:, -3:0) = shares
    do j = n, 1, -1
      weight = z(:, j)*reciprocals(j)
      z(:, j) = weight
      do i = 1, j - 1
        z(:, i) = z(:, i) - weight*upper(i, j)
      end do
      do i = 1, 4
        z(:, i - 4) = z(:, i - 4) - weight*terms(i, j)
      end do
    end do
  end subroutine find_weights

  !> The variance of a weighted sum of the errors at some places.
  pure function weighted_doubt(n, places, covariance, weights) result(variance)
    integer, intent(in) :: n, places(n)
    real(wp), intent(in) :: covariance(n, n), weights(8, -3:*)
    real(wp) :: variance(8), row(8)
    integer :: i, j

    variance = 0
    do j = 1, n
      row = covariance(j, j)/2*weights(:, places(j))
      do i = 1, j - 1
        row = row + covariance(i, j)*weights(:, places(i))
      end do
      variance = variance + 2*row*weights(:, places(j))
    end do
  end function weighted_doubt

  pure subroutine subtract_four(n, stride, columns, z, later)
    integer, intent(in) :: n, stride
    real(wp), intent(in) :: columns(stride, *), z(8, n)
    real(wp), intent(inout) :: later(8, 4)
    real(wp) :: sums(8, 4)
    integer :: l, q, lane

    sums = 0
    do l = 1, n
      do q = 1, 4
        !$omp simd
        do lane = 1, 8
          sums(lane, q) = sums(lane, q) + z(lane, l)*columns(l, q)
        end do
      end do
    end do
    later = later - sums
  end subroutine subtract_four
end module strewn_patch_loops
