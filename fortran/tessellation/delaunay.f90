!> The Delaunay triangulation of n sites and three ghosts, by insertion (Bowyer 1981; Watson 1981).
!>
!> The ghosts, points n to n + 2, enclose the window from so far off that no part of it is nearest to one. So
!> every site has a bounded tile, no circle is much larger than the window, and the hull is no special case.
!> Everything counts from 0. Triangle t has the anticlockwise half-edges 3t, 3t + 1 and 3t + 2.
module strewn_delaunay
  use strewn_kinds, only: wp, i8, eps
  use strewn_predicates, only: exact_orientation, exact_in_circle
  use strewn_status, only: status_ok, status_no_memory, status_bad_argument
  implicit none
  private
  public :: triangulation, cavity, view_triangulation, reserve_cavity
  public :: triangulate, circumcentres, locate, dig

  !> A view of arrays that the caller owns.
  type :: triangulation
    integer :: n
    real(wp), pointer, contiguous :: points(:, :) => null() !! (2, 0:n + 2)
    integer, pointer, contiguous :: origin(:) => null() !! the point that each half-edge leaves
    integer, pointer, contiguous :: twin(:) => null() !! its reverse; -1 between ghosts
    integer, pointer, contiguous :: leaving(:) => null() !! a half-edge out of each point
    real(wp), pointer, contiguous :: centres(:, :) => null() !! (2, 0:2n), of the triangles' circles
  end type triangulation

  !> The triangles whose circles hold a point. They form a tree, with no site inside their union.
  type :: cavity
    integer :: root !! the triangle that holds the point
    integer :: count !! of edges round the rim, which is that of the natural neighbours
    integer, allocatable :: rim(:) !! its half-edges, anticlockwise
    integer, allocatable :: doors(:) !! the half-edge by which each of the other count - 3 triangles was entered
    integer, allocatable :: pending(:)
  end type cavity

contains

  subroutine view_triangulation(n, points, links, leaving, centres, mesh)
    integer, intent(in) :: n
    real(wp), intent(in), target :: points(2, 0:n + 2), centres(2, 0:2*n)
    integer, intent(in), target :: links(0:6*n + 2, 2) !! origins, then twins
    integer, intent(in), target :: leaving(0:n + 2)
    type(triangulation), intent(out) :: mesh

    mesh%n = n
    mesh%points => points
    mesh%origin(0:) => links(:, 1)
    mesh%twin(0:) => links(:, 2)
    mesh%leaving => leaving
    mesh%centres => centres
  end subroutine view_triangulation

  !> Makes room for the largest cavity. Pages that are never touched cost nothing.
  pure subroutine reserve_cavity(n, hole, status)
    integer, intent(in) :: n
    type(cavity), intent(out) :: hole
    integer, intent(out) :: status

    allocate (hole%rim(n + 3), hole%doors(n + 3), hole%pending(n + 3), stat=status)
    if (status /= 0) status = status_no_memory
  end subroutine reserve_cavity

  !> Walks from a triangle to the one that holds a point within the ghosts; of two, the lower-numbered.
  pure subroutine locate(mesh, point, triangle)
    type(triangulation), intent(in) :: mesh
    real(wp), intent(in) :: point(2)
    integer, intent(inout) :: triangle
    real(wp) :: side
    integer :: edge, door, shared

    door = -1
    walk: do
      shared = triangle
      do edge = 3*triangle, 3*triangle + 2
        if (edge == door) cycle
        side = orientation(mesh%points(:, mesh%origin(edge)), mesh%points(:, mesh%origin(following(edge))), point)
        if (side > 0) cycle
        if (side < 0) then
          door = mesh%twin(edge)
          triangle = door/3
          cycle walk
        end if
        shared = min(shared, mesh%twin(edge)/3)
      end do
      triangle = shared
      return
    end do walk
  end subroutine locate

  !> Finds the cavity of a point that is in the triangle `root` and is not one of its corners.
  pure subroutine dig(mesh, point, root, hole)
    type(triangulation), intent(in) :: mesh
    real(wp), intent(in) :: point(2)
    integer, intent(in) :: root
    type(cavity), intent(inout) :: hole
    integer :: edge, door, first, waiting, count, entered

    hole%pending(1:2) = 3*root + [2, 1]
    waiting = 2
    count = 0
    entered = 0
    edge = 3*root
    do
      door = mesh%twin(edge)
      if (door >= 0) then
        first = 3*(door/3)
        if (in_circle(mesh%points(:, mesh%origin(first)), mesh%points(:, mesh%origin(first + 1)), &
                      mesh%points(:, mesh%origin(first + 2)), point) > 0) then
          entered = entered + 1
          hole%doors(entered) = door
          waiting = waiting + 1
          hole%pending(waiting) = preceding(door)
          edge = following(door)
          cycle
        end if
      end if
      count = count + 1
      hole%rim(count) = edge
      if (waiting == 0) exit
      edge = hole%pending(waiting)
      waiting = waiting - 1
    end do
    hole%root = root
    hole%count = count
  end subroutine dig

  !> Inserts the sites in rounds, each a pseudo-random sample some eight times the last, and in spatial order
  !> within a round (Amenta, Choi and Rote 2003). The order keeps walks short, and the sampling keeps cavities
  !> small on grids, rings and lines. Repeated sites give status_bad_argument.
  subroutine triangulate(mesh, order, status)
    type(triangulation), intent(inout) :: mesh
    integer, intent(in) :: order(:) !! the sites along a space-filling curve
    integer, intent(out) :: status
    integer, parameter :: last_round = 9
    type(cavity) :: hole
    integer, allocatable :: rounds(:), kept(:, :)
    integer(i8) :: random
    integer :: n, i, rank, round, site, triangle, used, edge

    n = mesh%n
    allocate (rounds(n), kept(3, n + 4), stat=status)
    if (status == 0) call reserve_cavity(n, hole, status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    random = 88172645463325252_i8
    do i = 1, n
      random = ieor(random, shiftl(random, 13))
      random = ieor(random, shiftr(random, 7))
      random = ieor(random, shiftl(random, 17))
      rounds(i) = min(leadz(random)/3, last_round)
    end do

    mesh%origin(0:2) = [n, n + 1, n + 2]
    mesh%twin(0:2) = -1
    used = 1
    triangle = 0
    do round = maxval(rounds), 0, -1
      do i = 1, n
        rank = merge(i, n + 1 - i, mod(round, 2) == 0)
        if (rounds(rank) /= round) cycle
        site = order(rank)
        call locate(mesh, mesh%points(:, site), triangle)
        do edge = 3*triangle, 3*triangle + 2
          if (any(abs(mesh%points(:, mesh%origin(edge)) - mesh%points(:, site)) > 0)) cycle
          status = status_bad_argument
          return
        end do
        call dig(mesh, mesh%points(:, site), triangle, hole)
        call fill(mesh, hole, site, used, kept)
        triangle = used - 1
      end do
    end do
    do edge = 0, 6*n + 2
      mesh%leaving(mesh%origin(edge)) = edge
    end do
    status = status_ok
  end subroutine triangulate

  !> Replaces a cavity by a fan of triangles about the new site.
  subroutine fill(mesh, hole, site, used, kept)
    type(triangulation), intent(inout) :: mesh
    type(cavity), intent(in) :: hole
    integer, intent(in) :: site
    integer, intent(inout) :: used !! triangles so far
    integer, intent(inout) :: kept(3, *) !! for each rim edge: origin, twin and its new number
    integer :: i, count, edge

    count = hole%count
    do i = 1, count
      kept(1, i) = mesh%origin(hole%rim(i))
      kept(2, i) = mesh%twin(hole%rim(i))
      if (i > 3) kept(3, i) = 3*(hole%doors(i - 3)/3)
    end do
    kept(3, 1:3) = 3*[hole%root, used, used + 1]
    kept(:, count + 1) = kept(:, 1)
    used = used + 2
    do i = 1, count
      edge = kept(3, i)
      mesh%origin(edge) = kept(1, i)
      mesh%origin(edge + 1) = kept(1, i + 1)
      mesh%origin(edge + 2) = site
      mesh%twin(edge) = kept(2, i)
      if (kept(2, i) >= 0) mesh%twin(kept(2, i)) = edge
      mesh%twin(edge + 1) = kept(3, i + 1) + 2
      mesh%twin(kept(3, i + 1) + 2) = edge + 1
    end do
  end subroutine fill

  !> Each centre is found from the corner with the widest angle, where the two edges are least alike.
  subroutine circumcentres(mesh)
    type(triangulation), intent(inout) :: mesh
    real(wp) :: corners(2, 0:4), squares(0:2), p(2), q(2), pp, qq
    integer :: t, k

    do t = 0, 2*mesh%n
      do k = 0, 2
        corners(:, k) = mesh%points(:, mesh%origin(3*t + k))
      end do
      corners(:, 3:4) = corners(:, 0:1)
      do k = 0, 2
        squares(k) = sum((corners(:, k + 2) - corners(:, k + 1))**2)
      end do
      k = merge(1, 0, squares(1) > squares(0))
      k = merge(2, k, squares(2) > squares(k))
      p = corners(:, k + 1) - corners(:, k)
      q = corners(:, k + 2) - corners(:, k)
      pp = sum(p**2)
      qq = sum(q**2)
      mesh%centres(:, t) = corners(:, k) + [pp*q(2) - qq*p(2), qq*p(1) - pp*q(1)]*(0.5_wp/(p(1)*q(2) - p(2)*q(1)))
    end do
  end subroutine circumcentres

  include "filters.inc"
  include "half_edges.inc"
end module strewn_delaunay
