!> The least set of vertices that parts two sides of a graph within a band about their border, by maximum flow.
!> On a Delaunay graph it has about two thirds of the vertices of a straight cut, and the work of the factorisation
!> goes with the cube of that.
!> Ford and Fulkerson (1956).
module strewn_vertex_cut
  use strewn_graph, only: separator
  implicit none
  private
  public :: cut_work, reserve_cut_work, least_cut

  integer, parameter :: deepest = 12 !! steps from the border to the edge of the band
  real, parameter :: movable = 0.3 !! the share of a side that the band may take
  integer, parameter :: outside = -1, no_flow = -1, from_source = -2
  integer, parameter :: inner = 0, source = 1, sink = 2

  !> Scratch. All but `place` are indexed by place in the band.
  type :: cut_work
    integer, allocatable :: place(:), vertex(:), level(:), role(:), starts(:), neighbours(:)
    integer, allocatable :: feeder(:) !! the vertex whose unit of flow enters this one
    integer, allocatable :: entered(:), left(:) !! the last round to reach the vertex's entrance, and its exit
    integer, allocatable :: path(:), cursor(:)
  end type cut_work

contains

  subroutine reserve_cut_work(n, entries, work, failure)
    integer, intent(in) :: n, entries
    type(cut_work), intent(out) :: work
    integer, intent(out) :: failure

    allocate (work%place(0:n), work%vertex(0:n), work%level(0:n), work%role(0:n), work%starts(0:n), &
              work%neighbours(0:entries + n), work%feeder(0:n), work%entered(0:n), work%left(0:n), work%path(0:n), &
              work%cursor(0:n), stat=failure)
    if (failure == 0) work%place = outside
  end subroutine reserve_cut_work

  !> Redraws sides 0 and 1 and puts a separator between them. On entry work%vertex(:border - 1) lists the vertices
  !> with a neighbour on the other side.
  subroutine least_cut(n, starts, neighbours, border, side, work)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*), border
    integer, intent(inout) :: side(0:n - 1)
    type(cut_work), intent(inout) :: work
    integer :: band, round, i

    band = border
    call grow_band(n, starts, neighbours, side, band, work%place, work%vertex, work%level, work%role)
    call link_band(starts, neighbours, band, work%place, work%vertex, work%level, work%role, work%starts, &
                   work%neighbours, work%path)
    call saturate(band, work%starts, work%neighbours, work%role, work%feeder, work%entered, work%left, work%path, &
                  work%cursor, round)
    do i = 0, band - 1
      if (work%left(i) == round) then
        side(work%vertex(i)) = 0
      else
        side(work%vertex(i)) = merge(separator, 1, work%entered(i) == round .or. work%role(i) == source)
      end if
      work%place(work%vertex(i)) = outside
    end do
  end subroutine least_cut

  !> Breadth-first search from the border. The vertices that it finds and does not pass are the sources and sinks.
  !> Levels rise from side 0 to side 1.
  subroutine grow_band(n, starts, neighbours, side, band, place, vertex, level, role)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*), side(0:n - 1)
    integer, intent(inout) :: band, place(0:*), vertex(0:*), level(0:*), role(0:*)
    integer :: allowance(0:1), i, v, u, e

    allowance(1) = sum(side)
    allowance(0) = n - allowance(1)
    allowance = int(movable*real(allowance))
    do i = 0, band - 1
      place(vertex(i)) = i
      level(i) = side(vertex(i))
    end do
    i = 0
    do while (i < band)
      v = vertex(i)
      if (allowance(side(v)) == 0 .or. abs(level(i) - side(v)) == deepest) then
        role(i) = source + side(v)
      else
        role(i) = inner
        allowance(side(v)) = allowance(side(v)) - 1
        do e = starts(v), starts(v + 1) - 1
          u = neighbours(e)
          if (place(u) /= outside) cycle
          place(u) = band
          vertex(band) = u
          level(band) = level(i) + 2*side(v) - 1
          band = band + 1
        end do
      end if
      i = i + 1
    end do
  end subroutine grow_band

  !> The band's own graph, with the steps towards the sinks first. A vertex ends its own list, to undo its flow.
  subroutine link_band(starts, neighbours, band, place, vertex, level, role, band_starts, links, later)
    integer, intent(in) :: starts(0:*), neighbours(0:*), band, place(0:*), vertex(0:*), level(0:*), role(0:*)
    integer, intent(inout) :: band_starts(0:*), links(0:*), later(0:*)
    integer :: i, j, e, count, put_off, ahead

    count = 0
    do i = 0, band - 1
      band_starts(i) = count
      if (role(i) == sink) cycle
      put_off = 0
      do e = starts(vertex(i)), starts(vertex(i) + 1) - 1
        j = place(neighbours(e))
        if (j == outside .or. j == i) cycle
        if (role(j) == source) cycle
        ahead = merge(1, 0, level(j) > level(i))
        links(count) = j
        later(put_off) = j
        count = count + ahead
        put_off = put_off + 1 - ahead
      end do
      do e = 0, put_off - 1
        links(count) = later(e)
        count = count + merge(1, 0, level(later(e)) == level(i))
      end do
      do e = 0, put_off - 1
        links(count) = later(e)
        count = count + merge(1, 0, level(later(e)) < level(i))
      end do
      links(count) = i
      count = count + merge(1, 0, role(i) == inner)
    end do
    band_starts(band) = count
  end subroutine link_band

  !> Finds the most paths from sources to sinks that share no vertex. Each round searches depth-first from every idle
  !> source and visits no vertex twice; the last finds nothing, and so marks all that lies before the cut.
  subroutine saturate(band, starts, links, role, feeder, entered, left, path, cursor, round)
    integer, intent(in) :: band, starts(0:*), links(0:*), role(0:*)
    integer, intent(inout) :: feeder(0:band - 1), entered(0:band - 1), left(0:band - 1), path(0:*), cursor(0:*)
    integer, intent(out) :: round
    integer :: root, depth, v, u, e, step
    logical :: grown

    feeder = no_flow
    entered = 0
    left = 0
    round = 0
    grown = .true.
    do while (grown)
      round = round + 1
      grown = .false.
      do root = 0, band - 1
        if (role(root) /= source .or. feeder(root) /= no_flow) cycle
        left(root) = round
        depth = 0
        path(0) = root
        cursor(0) = starts(root)
        search: do while (depth >= 0)
          do e = cursor(depth), starts(path(depth) + 1) - 1
            u = links(e)
            if (entered(u) == round) cycle
            entered(u) = round
            v = merge(u, feeder(u), feeder(u) == no_flow)
            if (left(v) == round) cycle
            left(v) = round
            cursor(depth) = e + 1
            if (role(v) == sink) exit search
            depth = depth + 1
            path(depth) = v
            cursor(depth) = starts(v)
            cycle search
          end do
          depth = depth - 1
        end do search
        if (depth < 0) cycle
        grown = .true.
        feeder(root) = from_source
        do step = 0, depth
          u = links(cursor(step) - 1)
          feeder(u) = merge(no_flow, path(step), u == path(step))
        end do
      end do
    end do
  end subroutine saturate
end module strewn_vertex_cut
