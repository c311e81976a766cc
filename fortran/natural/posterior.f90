!> The posterior variance of the surface, from the covariances of neighbouring sites' jets.
!>
!> The value at a point is a combination of its natural neighbours' jets, but covariances are known only along
!> Delaunay edges. The neighbours' triangles form a tree, so the rest have one completion of greatest entropy: each
!> triangle's far corner depends on the others only through the edge that it was entered by. That is used here. It is
!> continuous in the point and exact at the sites.
module strewn_natural_posterior
  use strewn_kinds, only: wp
  use strewn_natural_interpolant, only: local_system, reduce, value_coefficients, not_a_number
  use strewn_status, only: status_ok, status_no_memory
  use strewn_subtiles, only: tessellation, new_tile, reserve_tile, take_tile, face_of
  implicit none
  private
  public :: jet_covariance, interpolant_variances

  !> A view of the covariance: sparse blocks, plus the product of `plane` with its transpose.
  type :: jet_covariance
    integer, pointer, contiguous :: starts(:) => null(), columns(:) => null() !! their entries count from 0
    real(wp), pointer, contiguous :: blocks(:, :, :) => null() !! (3, 3, entries), each transposed
    real(wp), pointer, contiguous :: plane(:, :, :) => null() !! (rank, 3, n)
  end type jet_covariance

  !> Heavy smoothing ties neighbours together to within the covariances' own rounding error.
  real(wp), parameter :: ridge = 1e-7_wp

contains

  !> NaN outside the window.
  pure subroutine interpolant_variances(tiles, covariance, m, points, variances, status)
    type(tessellation), intent(in) :: tiles
    type(jet_covariance), intent(in) :: covariance
    integer, intent(in) :: m
    real(wp), intent(in) :: points(2, m)
    real(wp), intent(out) :: variances(m)
    integer, intent(out) :: status
    type(new_tile) :: tile
    real(wp), allocatable :: w(:), faces(:), coefficients(:, :), by_site(:, :)
    real(wp) :: variance, along
    integer :: n, i, j, r, edge, corners(3)

    n = tiles%mesh%n
    allocate (w(n + 3), faces(n + 3), coefficients(3, n + 3), by_site(3, 0:n + 2), stat=status)
    if (status == 0) call reserve_tile(tiles, tile, status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    do i = 1, m
      call take_tile(tiles, points(:, i), tile)
      variances(i) = not_a_number
      if (tile%count == 0) cycle
      call value_coefficients(tile, w, coefficients)
      variance = 0
      do r = 1, size(covariance%plane, 1)
        along = 0
        do j = 1, tile%count
          if (tile%sites(j) < n) along = along + sum(coefficients(:, j)*covariance%plane(r, :, tile%sites(j) + 1))
        end do
        variance = variance + along**2
      end do
      if (tile%count == 1) then
        ! The offset is rounding error, and near interpolation the gradient's variance would magnify it.
        by_site(:, tile%sites(1)) = [1, 0, 0]
        corners = [tile%sites(1), n, n]
      else
        do j = 1, tile%count
          by_site(:, tile%sites(j)) = coefficients(:, j)
        end do
        do j = tile%count - 3, 0, -1
          edge = 3*tile%hole%root
          if (j > 0) edge = tile%hole%doors(j)
          do r = 1, 3
            corners(r) = tiles%mesh%origin(3*(edge/3) + mod(edge + r - 1, 3))
          end do
          call absorb(covariance, n, corners(3), corners(1:2), by_site, variance)
        end do
        call absorb(covariance, n, corners(2), [corners(1), n], by_site, variance)
        call add_gap(tiles, tile, faces, w, variance)
      end if
      call absorb(covariance, n, corners(1), [n, n], by_site, variance)
      variances(i) = max(variance, 0.0_wp)
    end do
    status = status_ok
  end subroutine interpolant_variances

  !> Adds the variance that a new site's value would have if its neighbours' jets were known.
  pure subroutine add_gap(tiles, tile, faces, w, variance)
    type(tessellation), intent(in) :: tiles
    type(new_tile), intent(in) :: tile
    real(wp), intent(out) :: faces(tile%count), w(tile%count)
    real(wp), intent(inout) :: variance
    type(local_system) :: system
    real(wp) :: middle(2)
    integer :: j

    do j = 1, tile%count
      call face_of(tiles, tile, j, faces(j), middle)
    end do
    if (.not. sum(faces) > 0) return
    call reduce(tile%count, faces, tile%offsets, tile%squares, w, system)
    variance = variance + system%dual_z
  end subroutine add_gap

  !> Regresses a site's term on its parents' jets: they inherit what they explain, and the rest adds to the variance.
  !> Ghosts, numbered from n, are left out.
  pure subroutine absorb(covariance, n, site, candidates, by_site, variance)
    type(jet_covariance), intent(in) :: covariance
    integer, intent(in) :: n, site, candidates(2)
    real(wp), intent(inout) :: by_site(3, 0:n + 2), variance
    real(wp) :: a(7, 7), term(3), reciprocals(6), x(6), factor
    integer :: parents(2), count, last, p, q, i, j

    if (site >= n) return
    count = 0
    do p = 1, 2
      if (candidates(p) >= n) cycle
      count = count + 1
      parents(count) = candidates(p)
    end do
    last = 3*count + 1
    term = by_site(:, site)
    a(last, last) = dot_product(term, matmul(term, covariance%blocks(:, :, entry_of(covariance, site, site))))
    do p = 1, count
      do q = p, count
        a(3*q - 2:3*q, 3*p - 2:3*p) = covariance%blocks(:, :, entry_of(covariance, parents(p), parents(q)))
      end do
      a(last, 3*p - 2:3*p) = matmul(term, covariance%blocks(:, :, entry_of(covariance, parents(p), site)))
    end do
    do j = 1, last - 1
      x(j) = ridge*abs(a(j, j))
    end do
    do j = 1, last - 1
      reciprocals(j) = 0
      if (a(j, j) + x(j)/2 > 0) reciprocals(j) = 1/(a(j, j) + x(j))
      do i = j + 1, last
        factor = a(i, j)*reciprocals(j)
        a(i:last, i) = a(i:last, i) - factor*a(i:last, j)
      end do
    end do
    variance = variance + a(last, last)
    do j = last - 1, 1, -1
      x(j) = (a(last, j) - sum(a(j + 1:last - 1, j)*x(j + 1:last - 1)))*reciprocals(j)
    end do
    do p = 1, count
      by_site(:, parents(p)) = by_site(:, parents(p)) + x(3*p - 2:3*p)
    end do
  end subroutine absorb

  !> Counted from 1, for two sites that share an edge or are the same.
  pure integer function entry_of(covariance, row, column) result(low)
    type(jet_covariance), intent(in) :: covariance
    integer, intent(in) :: row, column
    integer :: span, half

    low = covariance%starts(row + 1) + 1
    span = covariance%starts(row + 2) + 1 - low
    do while (span > 1)
      half = span/2
      low = low + merge(half, 0, covariance%columns(low + half) <= column)
      span = span - half
    end do
  end function entry_of
end module strewn_natural_posterior
