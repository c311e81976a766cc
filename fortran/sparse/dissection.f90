!> Nested dissection (George 1973) of a graph drawn in the plane. Each part is halved by the best of a few straight
!> lines, and the least vertex cut near that line is its separator.
module strewn_dissection
  use strewn_kinds, only: wp
  use strewn_selection, only: select_smallest
  use strewn_status, only: status_ok, status_no_memory
  use strewn_graph, only: separator, rank_within_sides, extract_side
  use strewn_vertex_cut, only: cut_work, reserve_cut_work, least_cut
  implicit none
  private
  public :: separate, dissect

  integer, parameter :: leaf = 8 !! a part with no more vertices is one dense front
  integer, parameter :: small = 100 !! up to here a part is halved at its mean, and only along the fixed directions
  integer, parameter :: most_samples = 1001
  integer, parameter :: directions = 5

contains

  !> Puts each vertex on side 0, on side 1 or in the separator.
  subroutine separate(n, starts, neighbours, xy, side, status)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*)
    real(wp), intent(in) :: xy(2, 0:n - 1)
    integer, intent(out) :: side(0:n - 1), status
    type(cut_work) :: work

    call reserve_cut_work(n, starts(n), work, status)
    if (status == 0) call bisect(n, starts, neighbours, xy, side, work)
    status = merge(status_ok, status_no_memory, status == 0)
  end subroutine separate

  !> Puts `labels` in the order of elimination, and lists the fronts of the binary tree, children before parents.
  subroutine dissect(n, starts, neighbours, xy, labels, fronts, pivots, descendants, status)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*)
    real(wp), intent(in) :: xy(2, 0:n - 1)
    integer, intent(inout) :: labels(0:n - 1)
    integer, intent(out) :: fronts, pivots(2*n), descendants(2*n), status
    type(cut_work) :: work

    fronts = 0
    call reserve_cut_work(n, starts(n), work, status)
    if (status == 0) call dissect_part(n, starts, neighbours, xy, labels, fronts, pivots, descendants, work, status)
    status = merge(status_ok, status_no_memory, status == 0)
  end subroutine dissect

  recursive subroutine dissect_part(n, starts, neighbours, xy, labels, fronts, pivots, descendants, work, failure)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*)
    real(wp), intent(in) :: xy(2, 0:n - 1)
    integer, intent(inout) :: labels(0:n - 1), fronts, pivots(*), descendants(*), failure
    type(cut_work), intent(inout) :: work
    integer, allocatable :: side(:), rank(:), part_starts(:), part(:)
    real(wp), allocatable :: moved(:, :)
    integer :: vertices(0:separator), entries(0:separator), first(0:separator), before, v, s

    before = fronts
    vertices = 0
    if (n > leaf) then
      allocate (side(0:n - 1), rank(0:n - 1), part_starts(0:n), part(0:starts(n)), moved(2, 0:n - 1), stat=failure)
      if (failure /= 0) return
      call bisect(n, starts, neighbours, xy, side, work)
      call rank_within_sides(n, starts, side, rank, vertices, entries)
    end if
    if (min(vertices(0), vertices(1)) > 0) then
      first = [0, vertices(0), vertices(0) + vertices(1)]
      do v = 0, n - 1
        part_starts(first(side(v)) + rank(v)) = labels(v)
        moved(:, first(side(v)) + rank(v)) = xy(:, v)
      end do
      labels = part_starts(:n - 1)
      do s = 0, 1
        if (vertices(s) > leaf) call extract_side(n, starts, neighbours, side, rank, s, part_starts, part)
        call dissect_part(vertices(s), part_starts, part, moved(1, first(s)), labels(first(s)), fronts, pivots, &
                          descendants, work, failure)
        if (failure /= 0) return
      end do
    else
      vertices(separator) = n
    end if
    fronts = fronts + 1
    pivots(fronts) = vertices(separator)
    descendants(fronts) = fronts - 1 - before
  end subroutine dissect_part

  subroutine bisect(n, starts, neighbours, xy, side, work)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*)
    real(wp), intent(in) :: xy(2, 0:n - 1)
    integer, intent(out) :: side(0:n - 1)
    type(cut_work), intent(inout) :: work
    integer :: best, border, v

    call draw_lines(n, starts, neighbours, xy, side)
    call find_crossings(n, starts, neighbours, side, work%path)
    best = best_line(n, side, work%path)
    if (best < 0) then
      ! No line halves these sites. Halving their list keeps the tree shallow.
      best = 0
      side(:n/2 - 1) = 0
      side(n/2:) = 1
      call find_crossings(n, starts, neighbours, side, work%path)
    end if
    border = 0
    do v = 0, n - 1
      side(v) = ibits(side(v), best, 1)
      work%vertex(border) = v
      border = border + ibits(work%path(v), best, 1)
    end do
    call least_cut(n, starts, neighbours, border, side, work)
  end subroutine bisect

  !> Bit d of `sides` tells on which side of line d a vertex lies.
  subroutine draw_lines(n, starts, neighbours, xy, sides)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*)
    real(wp), intent(in) :: xy(2, 0:n - 1)
    integer, intent(out) :: sides(0:n - 1)
    real(wp), parameter :: golden = 0.6180339887498949_wp
    real(wp) :: normals(2, 0:directions - 1), middles(0:directions - 1), keys(most_samples)
    integer :: sample(most_samples), samples, d, v, i

    normals = reshape([1, 0, 0, 1, 1, 1, 1, -1, 0, 0], shape(normals))
    if (n <= small) then
      middles = (normals(1, :)*sum(xy(1, :)) + normals(2, :)*sum(xy(2, :)))/n
    else
      samples = min(most_samples, 3*int(sqrt(real(n))))
      do i = 1, samples
        sample(i) = min(n - 1, int((i - 1 + (i*golden - int(i*golden)))*n/samples))
      end do
      normals(:, directions - 1) = smoothest_direction(starts, neighbours, xy, sample(:samples))
      do d = 0, directions - 1
        keys(:samples) = normals(1, d)*xy(1, sample(:samples)) + normals(2, d)*xy(2, sample(:samples))
        call select_smallest(keys(:samples), (samples + 1)/2)
        middles(d) = keys((samples + 1)/2)
      end do
    end if
    do v = 0, n - 1
      sides(v) = 0
      do d = 0, directions - 1
        sides(v) = sides(v) + merge(2**d, 0, normals(1, d)*xy(1, v) + normals(2, d)*xy(2, v) > middles(d))
      end do
    end do
  end subroutine draw_lines

  !> The linear function that changes least along the edges for its spread over the sites: along track lines, say.
  pure function smoothest_direction(starts, neighbours, xy, sample) result(normal)
    integer, intent(in) :: starts(0:*), neighbours(0:*), sample(:)
    real(wp), intent(in) :: xy(2, 0:*)
    real(wp) :: normal(2), centre(2), step(2), spreads(3), edges(3), pencil(2, 2), root
    integer :: i, v, e

    centre = 0
    do i = 1, size(sample)
      centre = centre + xy(:, sample(i))
    end do
    centre = centre/size(sample)
    spreads = 0
    edges = 0
    do i = 1, size(sample)
      v = sample(i)
      step = xy(:, v) - centre
      spreads = spreads + [step(1)**2, step(1)*step(2), step(2)**2]
      do e = starts(v), min(starts(v + 1), starts(v) + 12) - 1
        step = xy(:, neighbours(e)) - xy(:, v)
        edges = edges + [step(1)**2, step(1)*step(2), step(2)**2]/(sum(abs(step)) + tiny(root))
      end do
    end do
    ! The leading eigenvector of adjugate(edges)*spreads.
    pencil(:, 1) = [edges(3)*spreads(1) - edges(2)*spreads(2), edges(1)*spreads(2) - edges(2)*spreads(1)]
    pencil(:, 2) = [edges(3)*spreads(2) - edges(2)*spreads(3), edges(1)*spreads(3) - edges(2)*spreads(2)]
    step(1) = (pencil(1, 1) - pencil(2, 2))/2
    root = sqrt(max(0.0_wp, step(1)**2 + pencil(1, 2)*pencil(2, 1)))
    normal = merge([root + step(1), pencil(2, 1)], [pencil(1, 2), root - step(1)], step(1) > 0)
  end function smoothest_direction

  !> Bit d of `crossings` is set where line d crosses an edge of the vertex.
  pure subroutine find_crossings(n, starts, neighbours, sides, crossings)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*), sides(0:n - 1)
    integer, intent(out) :: crossings(0:n - 1)
    integer :: v, e, bits

    do v = 0, n - 1
      bits = 0
      !GCC$ novector
      do e = starts(v), starts(v + 1) - 1
        bits = ior(bits, ieor(sides(v), sides(neighbours(e))))
      end do
      crossings(v) = bits
    end do
  end subroutine find_crossings

  !> The line with the least border for its balance, or -1 if all are lopsided.
  pure integer function best_line(n, sides, crossings) result(best)
    integer, intent(in) :: n, sides(n), crossings(n)
    real(wp) :: cost, least
    integer :: d, above

    best = -1
    least = huge(least)
    do d = 0, directions - 1
      above = sum(ibits(sides, d, 1))
      if (min(above, n - above) <= n/6) cycle
      cost = (1 + sum(ibits(crossings, d, 1)))/(real(above, wp)*(n - above))
      if (cost >= least) cycle
      least = cost
      best = d
    end do
  end function best_line
end module strewn_dissection
