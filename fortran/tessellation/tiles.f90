!> The Dirichlet tessellation of a convex window, read off the Delaunay triangulation.
!> Stone (1988, sections 4.1.2 and 4.1.3).
module strewn_tiles
  use strewn_kinds, only: wp, eps
  use strewn_clipping, only: convex_window, holds, clip_segment, clip_polygon, polygon_area
  use strewn_delaunay, only: triangulation
  use strewn_status, only: status_ok, status_no_memory
  implicit none
  private
  public :: count_neighbours, list_neighbours, measure_tiles

contains

  !> The row starts of the graph of Delaunay edges between sites, with its diagonal.
  pure subroutine count_neighbours(mesh, starts)
    type(triangulation), intent(in) :: mesh
    integer, intent(out) :: starts(0:mesh%n)
    integer :: edge, i

    starts(0) = 0
    starts(1:) = 1
    do edge = 0, 6*mesh%n + 2
      i = mesh%origin(edge)
      if (max(i, mesh%origin(following(edge))) < mesh%n) starts(i + 1) = starts(i + 1) + 1
    end do
    do i = 1, mesh%n
      starts(i) = starts(i) + starts(i - 1)
    end do
  end subroutine count_neighbours

  !> The graph's columns and boundary-over-distance weights (Stone 1988, section 4.1.3).
  !> Each site in turn adds itself to its neighbours' rows, which leaves them sorted.
  pure subroutine list_neighbours(mesh, window, starts, columns, weights, status)
    type(triangulation), intent(in) :: mesh
    type(convex_window), intent(in) :: window
    integer, intent(in) :: starts(0:mesh%n)
    integer, intent(out) :: columns(0:starts(mesh%n) - 1)
    real(wp), intent(out) :: weights(0:starts(mesh%n) - 1)
    integer, intent(out) :: status
    integer, allocatable :: free(:)
    integer :: i, j, edge

    allocate (free(0:mesh%n), source=starts, stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    do i = 0, mesh%n - 1
      columns(free(i)) = i
      weights(free(i)) = 0
      free(i) = free(i) + 1
      edge = mesh%leaving(i)
      do
        j = mesh%origin(following(edge))
        if (j < mesh%n) then
          columns(free(j)) = i
          weights(free(j)) = face_weight(mesh, window, edge, sum((mesh%points(:, j) - mesh%points(:, i))**2))
          free(j) = free(j) + 1
        end if
        edge = mesh%twin(preceding(edge))
        if (edge == mesh%leaving(i)) exit
      end do
    end do
    status = status_ok
  end subroutine list_neighbours

  !> The same to the last bit for an edge and its twin, and zero for a face of rounding error's length.
  pure real(wp) function face_weight(mesh, window, edge, distance_squared)
    type(triangulation), intent(in) :: mesh
    type(convex_window), intent(in) :: window
    integer, intent(in) :: edge
    real(wp), intent(in) :: distance_squared
    real(wp) :: ends(2, 2), length_squared

    ends(:, 1) = mesh%centres(:, min(edge, mesh%twin(edge))/3)
    ends(:, 2) = mesh%centres(:, max(edge, mesh%twin(edge))/3)
    if (.not. holds(window, 2, ends)) call clip_segment(window, ends)
    length_squared = sum((ends(:, 2) - ends(:, 1))**2)
    face_weight = 0
    if (length_squared > (4*eps)**2*(sum(ends(:, 1)**2) + distance_squared)) then
      face_weight = sqrt(length_squared/distance_squared)
    end if
  end function face_weight

  !> Each tile's area, and its contact with the window's sides. A side counts as the face shared with the site's
  !> mirror image in it (Sibson and Stone 1991, section 2.7).
  pure subroutine measure_tiles(mesh, window, areas, rim_weights, rim_normals, status)
    type(triangulation), intent(in) :: mesh
    type(convex_window), intent(in) :: window
    real(wp), intent(out) :: areas(0:mesh%n - 1)
    real(wp), intent(out) :: rim_weights(0:mesh%n - 1) !! the sum of the images' weights
    real(wp), intent(out) :: rim_normals(2, 0:mesh%n - 1) !! the sum of length times outward normal
    integer, intent(out) :: status
    real(wp), allocatable :: corners(:, :), spare(:, :)
    real(wp) :: side(3), length, clearance
    integer :: i, k, edge, count
    logical :: whole

    count = mesh%n + size(window%sides, 2) + 4
    allocate (corners(3, count), spare(3, count), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    rim_weights = 0
    rim_normals = 0
    do i = 0, mesh%n - 1
      edge = mesh%leaving(i)
      count = 0
      whole = .true.
      do
        count = count + 1
        corners(:, count) = [mesh%centres(:, edge/3), 0.0_wp]
        if (whole) whole = holds(window, 1, corners(1:2, count))
        edge = mesh%twin(preceding(edge))
        if (edge == mesh%leaving(i)) exit
      end do
      if (.not. whole) call clip_polygon(window, count, corners, spare)
      areas(i) = polygon_area(count, corners)
      do k = 1, count
        if (corners(3, k) < 1) cycle
        side = window%sides(:, int(corners(3, k)))
        length = norm2(corners(1:2, mod(k, count) + 1) - corners(1:2, k))
        clearance = max(side(3) - dot_product(side(1:2), mesh%points(:, i)), eps)
        rim_weights(i) = rim_weights(i) + length/(2*clearance)
        rim_normals(:, i) = rim_normals(:, i) + length*side(1:2)
      end do
    end do
    status = status_ok
  end subroutine measure_tiles

  include "half_edges.inc"
end module strewn_tiles
