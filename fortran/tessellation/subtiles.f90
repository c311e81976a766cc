!> The tile that a new point would take, and the share of it that comes from each natural neighbour
!> (Stone 1988, section 5.2). The tessellation is only read, so threads can share it.
module strewn_subtiles
  use strewn_kinds, only: wp, i8
  use strewn_clipping, only: convex_window, holds, clip_segment, clip_polygon, polygon_area
  use strewn_delaunay, only: triangulation, cavity, reserve_cavity, locate, dig
  use strewn_hilbert, only: hilbert_key, rank_of_key
  use strewn_predicates, only: flushed
  use strewn_status, only: status_no_memory
  implicit none
  private
  public :: tessellation, new_tile, reserve_tile, take_tile, face_of

  !> A point nearer than this to a site is at the site. Coordinates are of about unit size.
  real(wp), parameter :: coincident = 1e-15_wp

  !> A view of arrays that the caller owns.
  type :: tessellation
    type(triangulation) :: mesh
    type(convex_window) :: window
    real(wp) :: square(3) !! that the Hilbert curve fills
    integer(i8), pointer, contiguous :: keys(:) => null() !! the sites' places on the curve, rising
    integer, pointer, contiguous :: order(:) => null() !! the site with each key
  end type tessellation

  type :: new_tile
    real(wp) :: point(2) = 0
    integer :: triangle = -1 !! where the last search ended
    integer :: count !! of neighbours; 0 outside the window, and 1 at a site
    integer :: nearest !! its place among them
    logical :: whole !! the window cuts nothing off
    integer, allocatable :: sites(:) !! anticlockwise; ghosts have no area
    real(wp), allocatable :: areas(:)
    real(wp), allocatable :: offsets(:, :) !! (2, count): the point less the site
    real(wp), allocatable :: squares(:) !! of the distances
    real(wp), allocatable :: corners(:, :) !! (2, 0:count), unclipped: neighbour j's face runs from j - 1 to j
    real(wp), allocatable :: polygon(:, :), spare(:, :)
    type(cavity) :: hole
  end type new_tile

contains

  pure subroutine reserve_tile(tiles, tile, status)
    type(tessellation), intent(in) :: tiles
    type(new_tile), intent(out) :: tile
    integer, intent(out) :: status
    integer :: most, room

    most = tiles%mesh%n + 4
    room = most + size(tiles%window%sides, 2) + 2
    allocate (tile%sites(most), tile%areas(most), tile%offsets(2, most), tile%squares(most), &
              tile%corners(2, 0:most), tile%polygon(3, room), tile%spare(3, room), stat=status)
    if (status == 0) call reserve_cavity(tiles%mesh%n, tile%hole, status)
    if (status /= 0) status = status_no_memory
  end subroutine reserve_tile

  !> The result does not depend on the points taken before, though the time does.
  pure subroutine take_tile(tiles, point, tile)
    type(tessellation), intent(in) :: tiles
    real(wp), intent(in) :: point(2)
    type(new_tile), intent(inout) :: tile
    integer :: edge, site

    tile%count = 0
    if (.not. holds(tiles%window, 1, point)) return
    call find_triangle(tiles, flushed(point), tile)
    do edge = 3*tile%triangle, 3*tile%triangle + 2
      site = tiles%mesh%origin(edge)
      if (sum((tile%point - tiles%mesh%points(:, site))**2) > coincident**2) cycle
      call take_site(tiles%mesh, site, tile)
      return
    end do
    call dig(tiles%mesh, tile%point, tile%triangle, tile%hole)
    tile%count = tile%hole%count
    call outline(tiles%mesh%points, tiles%mesh%origin, tile%point, tile%count, tile%hole%rim, tile%sites, &
                 tile%offsets, tile%squares, tile%corners, tile%nearest)
    tile%whole = holds(tiles%window, tile%count, tile%corners)
    if (tile%whole) then
      call whole_areas(tiles%mesh%twin, tiles%mesh%centres, tile%count, tile%hole%rim, tile%corners, tile%areas)
    else
      call clipped_areas(tiles, tile)
    end if
    ! Rounding can leave nothing of the tile of a point on the window's edge beside a site.
    if (tile%squares(tile%nearest) <= coincident**2 .or. .not. sum(tile%areas(:tile%count)) > 0) then
      site = tile%sites(tile%nearest)
      call take_site(tiles%mesh, site, tile)
    end if
  end subroutine take_tile

  !> Walks from the last point if that is within a few triangles, and otherwise from a site nearby on the curve.
  pure subroutine find_triangle(tiles, point, tile)
    type(tessellation), intent(in) :: tiles
    real(wp), intent(in) :: point(2)
    type(new_tile), intent(inout) :: tile
    integer :: rank

    if (tile%triangle < 0 .or. sum((point - tile%point)**2)*tiles%square(3)**2*tiles%mesh%n > 64) then
      rank = rank_of_key(tiles%mesh%n, tiles%keys, hilbert_key(tiles%square, point))
      tile%triangle = tiles%mesh%leaving(tiles%order(rank + 1))/3
    end if
    tile%point = point
    call locate(tiles%mesh, point, tile%triangle)
  end subroutine find_triangle

  pure subroutine take_site(mesh, site, tile)
    type(triangulation), intent(in) :: mesh
    integer, intent(in) :: site
    type(new_tile), intent(inout) :: tile

    tile%count = 1
    tile%nearest = 1
    tile%sites(1) = site
    tile%areas(1) = 1
    tile%offsets(:, 1) = tile%point - mesh%points(:, site)
  end subroutine take_site

  !> The neighbours, and the centres of the circles through the point and each rim edge.
  pure subroutine outline(points, origin, point, count, rim, sites, offsets, squares, corners, nearest)
    integer, intent(in) :: count, origin(0:*), rim(count)
    real(wp), intent(in) :: points(2, 0:*), point(2)
    integer, intent(out) :: sites(count + 1), nearest
    real(wp), intent(out) :: offsets(2, count + 1), squares(count + 1), corners(2, 0:count)
    real(wp) :: p(2), q(2), along_p, along_q, least
    integer :: j, near

    nearest = 1
    least = huge(least)
    do j = 1, count
      sites(j) = origin(rim(j))
      offsets(:, j) = point - points(:, sites(j))
      squares(j) = offsets(1, j)**2 + offsets(2, j)**2
      nearest = merge(j, nearest, squares(j) < least)
      least = min(least, squares(j))
    end do
    sites(count + 1) = sites(1)
    offsets(:, count + 1) = offsets(:, 1)
    squares(count + 1) = squares(1)
    do j = 1, count
      ! The angle at the nearer site is never the triangle's sharpest.
      near = j + merge(1, 0, squares(j + 1) < squares(j))
      p = offsets(:, near)
      q = points(:, sites(j + 1)) - points(:, sites(j))
      along_p = squares(near)
      along_q = q(1)*(offsets(1, j) + offsets(1, j + 1)) + q(2)*(offsets(2, j) + offsets(2, j + 1))
      corners(:, j) = point - [along_p*q(2) - along_q*p(2), along_q*p(1) - along_p*q(1)] &
                      *(0.5_wp/(p(1)*q(2) - p(2)*q(1)))
    end do
    corners(:, 0) = corners(:, count)
  end subroutine outline

  !> A subtile's corners are the two ends of its face and the centres of the cavity's triangles at its site.
  pure subroutine whole_areas(twin, centres, count, rim, corners, areas)
    integer, intent(in) :: count, twin(0:*), rim(count)
    real(wp), intent(in) :: centres(2, 0:*), corners(2, 0:count)
    real(wp), intent(out) :: areas(count)
    real(wp) :: p(2), q(2), area
    integer :: j, edge, arriving

    arriving = rim(count)
    do j = 1, count
      edge = rim(j)
      p = corners(:, j) - corners(:, j - 1)
      area = 0
      do
        q = centres(:, edge/3) - corners(:, j - 1)
        area = area + (p(1)*q(2) - p(2)*q(1))
        p = q
        edge = preceding(edge)
        if (edge == arriving) exit
        edge = twin(edge)
      end do
      areas(j) = max(area/2, 0.0_wp)
      arriving = rim(j)
    end do
  end subroutine whole_areas

  pure subroutine clipped_areas(tiles, tile)
    type(tessellation), intent(in) :: tiles
    type(new_tile), intent(inout) :: tile
    integer :: j, edge, count

    do j = 1, tile%count
      tile%areas(j) = 0
      if (tile%sites(j) >= tiles%mesh%n) cycle
      tile%polygon(1:2, 1:2) = tile%corners(:, j - 1:j)
      count = 2
      edge = tile%hole%rim(j)
      do
        count = count + 1
        tile%polygon(1:2, count) = tiles%mesh%centres(:, edge/3)
        edge = preceding(edge)
        if (edge == tile%hole%rim(merge(tile%count, j - 1, j == 1))) exit
        edge = tiles%mesh%twin(edge)
      end do
      tile%polygon(3, :count) = 0
      call clip_polygon(tiles%window, count, tile%polygon, tile%spare)
      tile%areas(j) = polygon_area(count, tile%polygon)
    end do
  end subroutine clipped_areas

  !> The face shared with neighbour j. Only this side of the subtile moves with the point, so the gradient of
  !> the subtile's area is weight*middle.
  pure subroutine face_of(tiles, tile, j, weight, middle)
    type(tessellation), intent(in) :: tiles
    type(new_tile), intent(in) :: tile
    integer, intent(in) :: j
    real(wp), intent(out) :: weight !! boundary over distance
    real(wp), intent(out) :: middle(2) !! the face's midpoint less the point
    real(wp) :: ends(2, 2)

    ends = tile%corners(:, j - 1:j)
    if (.not. tile%whole) call clip_segment(tiles%window, ends)
    weight = sqrt(sum((ends(:, 2) - ends(:, 1))**2)/tile%squares(j))
    middle = (ends(:, 1) + ends(:, 2))/2 - tile%point
  end subroutine face_of

  include "half_edges.inc"
end module strewn_subtiles
