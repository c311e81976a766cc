!> Symmetric graphs in compressed rows, numbered from zero as SciPy's are.
module strewn_graph
  use strewn_status, only: status_ok, status_no_memory, status_bad_argument
  implicit none
  private
  public :: find_mirrors, rank_within_sides, extract_side

  integer, parameter, public :: separator = 2 !! the side of a vertex that lies between sides 0 and 1

contains

  !> The entry (j, i) for each entry (i, j). Refuses all but a symmetric graph with sorted rows and a full diagonal.
  subroutine find_mirrors(n, entries, starts, neighbours, mirrors, status)
    integer, intent(in) :: n, entries, starts(0:n), neighbours(0:entries - 1)
    integer, intent(out) :: mirrors(0:entries - 1), status
    integer, allocatable :: next(:)
    integer :: i, j, e

    allocate (next(0:n - 1), source=starts(:n - 1), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    status = status_bad_argument
    if (starts(0) /= 0 .or. starts(n) /= entries .or. any(starts(1:) <= starts(:n - 1))) return
    do i = 0, n - 1
      ! Earlier rows have claimed all the entries left of the diagonal.
      if (next(i) >= starts(i + 1)) return
      if (neighbours(next(i)) /= i) return
      mirrors(next(i)) = next(i)
      do e = next(i) + 1, starts(i + 1) - 1
        j = neighbours(e)
        if (j <= neighbours(e - 1) .or. j >= n) return
        if (next(j) >= starts(j + 1)) return
        if (neighbours(next(j)) /= i) return
        mirrors(e) = next(j)
        mirrors(next(j)) = e
        next(j) = next(j) + 1
      end do
    end do
    status = status_ok
  end subroutine find_mirrors

  !> Numbers the vertices of each side in turn, and counts them and their entries.
  pure subroutine rank_within_sides(n, starts, side, rank, vertices, entries)
    integer, intent(in) :: n, starts(0:n), side(0:n - 1)
    integer, intent(out) :: rank(0:n - 1), vertices(0:separator), entries(0:separator)
    integer :: v

    vertices = 0
    entries = 0
    do v = 0, n - 1
      rank(v) = vertices(side(v))
      vertices(side(v)) = rank(v) + 1
      entries(side(v)) = entries(side(v)) + starts(v + 1) - starts(v)
    end do
  end subroutine rank_within_sides

  !> The graph among the vertices of one side, without its diagonal. `kept` needs room for all their entries.
  pure subroutine extract_side(n, starts, neighbours, side, rank, wanted, kept_starts, kept)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*), side(0:n - 1), rank(0:n - 1), wanted
    integer, intent(inout) :: kept_starts(0:*), kept(0:*)
    integer :: v, u, e, count

    count = 0
    kept_starts(0) = 0
    do v = 0, n - 1
      if (side(v) /= wanted) cycle
      do e = starts(v), starts(v + 1) - 1
        u = neighbours(e)
        kept(count) = rank(u)
        count = count + iand(merge(1, 0, side(u) == wanted), merge(1, 0, u /= v))
      end do
      kept_starts(rank(v) + 1) = count
    end do
  end subroutine extract_side
end module strewn_graph
