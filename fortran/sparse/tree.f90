!> The symbolic factor: a binary tree of dense fronts, children before parents, each a column of a table.
!> A front's rows are its pivots and then its border, the later sites that they are coupled to. All counts are in
!> sites or in blocks, so one tree serves every block size. Sites, entries and rows are numbered from zero.
!> Duff and Reid (1983).
module strewn_tree
  use strewn_kinds, only: i8
  use strewn_status, only: status_ok, status_no_memory
  implicit none
  private
  public :: measure_fronts, index_fronts, children

  ! The rows of the table; python/strewn/_solvers/sparse/symbolic.py has the same list.
  integer, parameter, public :: descendants = 1, pivots = 2, border = 3
  integer, parameter, public :: pivots_before = 4, border_before = 5, panels_before = 6
  integer, parameter, public :: factor_stack = 7, inverse_stack = 8, solve_stack = 9 !! scratch for the fronts below
  integer, parameter, public :: facts = 9

  integer, parameter, public :: not_stored = -1 !! the slot of an entry above the diagonal
  integer, parameter, public :: packed_size = 192**2 !! the scratch of front_product

contains

  pure function children(tree, front)
    integer(i8), intent(in) :: tree(facts, *)
    integer, intent(in) :: front
    integer :: children(2)

    children = [front - 2 - int(tree(descendants, front - 1)), front - 1]
  end function children

  !> Completes a table that has its descendants and pivots.
  subroutine measure_fronts(n, starts, neighbours, order, fronts, tree, status)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*), order(0:n - 1), fronts
    integer(i8), intent(inout) :: tree(facts, fronts)
    integer, intent(out) :: status
    integer, allocatable :: home(:), parent(:), seen(:), rows(:)
    integer(i8) :: sizes(2)
    integer :: front, i, e, t, pair(2)

    call trace_tree(n, order, fronts, tree, home, parent, seen, rows, status)
    if (status /= status_ok) return
    ! A site is in the border of every front on the way up from an earlier neighbour's front to its own.
    do i = 0, n - 1
      front = home(order(i))
      do e = starts(order(i)), starts(order(i) + 1) - 1
        t = home(neighbours(e))
        do while (t < front)
          if (seen(t) == i) exit
          seen(t) = i
          rows(t) = rows(t) + 1
          t = parent(t)
        end do
      end do
    end do
    tree(border, :) = rows - tree(pivots, :)
    tree(border_before:, :) = 0
    do t = 2, fronts
      tree(border_before, t) = tree(border_before, t - 1) + tree(border, t - 1)
      tree(panels_before, t) = tree(panels_before, t - 1) + tree(pivots, t - 1)*rows(t - 1)
      if (tree(descendants, t) == 0) cycle
      pair = children(tree, t)
      sizes = rows(pair)
      tree(factor_stack, t) = sum(tree(border, pair)**2) + maxval(tree(factor_stack, pair))
      tree(inverse_stack, t) = maxval(sizes**2 + tree(inverse_stack, pair))
      tree(solve_stack, t) = sum(sizes) + maxval(tree(solve_stack, pair))
    end do
  end subroutine measure_fronts

  !> Finds the row in the parent's front of each border site, and the row in its front of each entry of the matrix.
  subroutine index_fronts(n, starts, neighbours, mirrors, order, fronts, tree, lifts, slots, status)
    integer, intent(in) :: n, starts(0:n), neighbours(0:*), mirrors(0:*), order(0:n - 1), fronts
    integer(i8), intent(inout) :: tree(facts, fronts)
    integer, intent(inout) :: lifts(0:*), slots(0:*)
    integer, intent(out) :: status
    integer, allocatable :: home(:), parent(:), seen(:), rows(:)
    integer(i8), allocatable :: base(:)
    integer :: front, own_row, i, e, t, up

    call trace_tree(n, order, fronts, tree, home, parent, seen, rows, status)
    if (status == status_ok) allocate (base(fronts), stat=status)
    if (status /= status_ok) then
      status = status_no_memory
      return
    end if
    base = tree(border_before, :) - tree(pivots, :)
    do i = 0, n - 1
      front = home(order(i))
      own_row = i - int(tree(pivots_before, front))
      do e = starts(order(i)), starts(order(i) + 1) - 1
        t = home(neighbours(e))
        if (t == front) then
          ! Of the two entries that join a pair of pivots, the later pivot's visit leaves one stored.
          slots(e) = not_stored
          slots(mirrors(e)) = own_row
        else if (t < front) then
          slots(e) = not_stored
          slots(mirrors(e)) = rows(t) - merge(1, 0, seen(t) == i)
        end if
        do while (t < front)
          if (seen(t) == i) exit
          seen(t) = i
          up = parent(t)
          lifts(base(t) + rows(t)) = merge(own_row, rows(up) - merge(1, 0, seen(up) == i), up == front)
          rows(t) = rows(t) + 1
          t = up
        end do
      end do
    end do
  end subroutine index_fronts

  !> Each site's front and each front's parent, with the counters that the walks up the tree start from.
  subroutine trace_tree(n, order, fronts, tree, home, parent, seen, rows, status)
    integer, intent(in) :: n, order(0:n - 1), fronts
    integer(i8), intent(inout) :: tree(facts, fronts)
    integer, allocatable, intent(out) :: home(:), parent(:), seen(:), rows(:)
    integer, intent(out) :: status
    integer :: t, done, i

    allocate (home(0:n - 1), parent(fronts), seen(fronts), rows(fronts), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    seen = -1
    done = 0
    do t = 1, fronts
      rows(t) = int(tree(pivots, t))
      tree(pivots_before, t) = done
      do i = done, done + rows(t) - 1
        home(order(i)) = t
      end do
      done = done + rows(t)
      parent(t) = fronts + 1
      if (tree(descendants, t) > 0) parent(children(tree, t)) = t
    end do
  end subroutine trace_tree
end module strewn_tree
