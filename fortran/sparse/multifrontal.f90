!> Multifrontal Cholesky factorisation (Duff and Reid 1983) of a matrix of b by b blocks.
!> A front's columns of the factor are one dense panel; what it leaves for its ancestors is its update.
module strewn_multifrontal
  use strewn_kinds, only: wp, i8
  use strewn_dense_front, only: eliminate
  use strewn_tree, only: facts, descendants, pivots, border, pivots_before, border_before, panels_before, not_stored, &
                         packed_size, children
  implicit none
  private
  public :: factor_subtree, factor_front, log_determinant

contains

  !> Factorises a front and all below it. `stack` has room for b*b*tree(factor_stack, front) numbers, and one more.
  recursive subroutine factor_subtree(b, tree, front, order, starts, slots, lifts, blocks, panels, update, packed, &
                                      stack, definite)
    integer, intent(in) :: b, front, order(0:*), starts(0:*), slots(0:*), lifts(0:*)
    integer(i8), intent(in) :: tree(facts, *)
    real(wp), intent(in) :: blocks(b, b, 0:*)
    real(wp), intent(inout) :: panels(0:*), update(*), packed(packed_size), stack(0:*)
    logical, intent(out) :: definite
    integer(i8) :: at(3)
    integer :: pair(2), c

    at = 0
    if (tree(descendants, front) > 0) then
      pair = children(tree, front)
      at(2) = (b*tree(border, pair(1)))**2
      at(3) = at(2) + (b*tree(border, pair(2)))**2
      do c = 1, 2
        call factor_subtree(b, tree, pair(c), order, starts, slots, lifts, blocks, panels, stack(at(c)), packed, &
                            stack(at(3)), definite)
        if (.not. definite) return
      end do
    end if
    call factor_front(b, tree, front, order, starts, slots, lifts, blocks, .false., stack, stack(at(2)), panels, &
                      update, packed, definite)
  end subroutine factor_subtree

  !> Factorises one front, given its children's updates.
  subroutine factor_front(b, tree, front, order, starts, slots, lifts, blocks, large, left, right, panels, update, &
                          packed, definite)
    integer, intent(in) :: b, front, order(0:*), starts(0:*), slots(0:*), lifts(0:*)
    integer(i8), intent(in) :: tree(facts, *)
    real(wp), intent(in) :: blocks(b, b, 0:*), left(*), right(*)
    logical, intent(in) :: large
    real(wp), intent(inout) :: panels(0:*), update(*), packed(packed_size)
    logical, intent(out) :: definite
    integer(i8) :: panel
    integer :: p, q

    p = int(tree(pivots, front))
    q = int(tree(border, front))
    panel = b*b*tree(panels_before, front)
    call load_panel(b, p + q, p, order(tree(pivots_before, front)), starts, slots, blocks, panels(panel))
    call add_children(0, p, panels(panel))
    call eliminate(b*p, b*q, large, panels(panel), update, packed, definite)
    ! The border's share is added last, which saves clearing the update.
    if (definite) call add_children(p, q, update)

  contains

    subroutine add_children(first, columns, total)
      integer, intent(in) :: first, columns
      real(wp), intent(inout) :: total(*)
      integer :: pair(2)

      if (tree(descendants, front) == 0) return
      pair = children(tree, front)
      call extend_add(b, int(tree(border, pair(1))), lifts(tree(border_before, pair(1))), left, first, p + q, columns, &
                      total)
      call extend_add(b, int(tree(border, pair(2))), lifts(tree(border_before, pair(2))), right, first, p + q, &
                      columns, total)
    end subroutine add_children
  end subroutine factor_front

  pure subroutine load_panel(b, m, p, sites, starts, slots, blocks, panel)
    integer, intent(in) :: b, m, p, sites(p), starts(0:*), slots(0:*)
    real(wp), intent(in) :: blocks(b, b, 0:*)
    real(wp), intent(out) :: panel(b, 0:m - 1, b, p)
    integer :: j, e

    panel = 0
    do j = 1, p
      do e = starts(sites(j)), starts(sites(j) + 1) - 1
        if (slots(e) == not_stored) cycle
        select case (b)
        case (3)
          panel(:3, slots(e), :3, j) = blocks(:3, :3, e)
        case (2)
          panel(:2, slots(e), :2, j) = blocks(:2, :2, e)
        case default
          panel(1, slots(e), 1, j) = blocks(1, 1, e)
        end select
      end do
    end do
  end subroutine load_panel

  !> Adds a child's update to some columns of its parent's front, of which `total` holds the rows from `first` on.
  pure subroutine extend_add(b, q, lifts, update, first, m, columns, total)
    integer, intent(in) :: b, q, lifts(q), first, m, columns
    real(wp), intent(in) :: update(b, q, b, q)
    real(wp), intent(inout) :: total(b, first:m - 1, b, first:first + columns - 1)
    integer :: i, j, to

    do j = 1, q
      to = lifts(j)
      if (to < first) cycle
      if (to >= first + columns) exit
      select case (b)
      case (3)
        total(:3, to, 1, to) = total(:3, to, 1, to) + update(:3, j, 1, j)
        total(2:3, to, 2, to) = total(2:3, to, 2, to) + update(2:3, j, 2, j)
        total(3, to, 3, to) = total(3, to, 3, to) + update(3, j, 3, j)
        do i = j + 1, q
          total(:3, lifts(i), :3, to) = total(:3, lifts(i), :3, to) + update(:3, i, :3, j)
        end do
      case (2)
        total(:2, to, 1, to) = total(:2, to, 1, to) + update(:2, j, 1, j)
        total(2, to, 2, to) = total(2, to, 2, to) + update(2, j, 2, j)
        do i = j + 1, q
          total(:2, lifts(i), :2, to) = total(:2, lifts(i), :2, to) + update(:2, i, :2, j)
        end do
      case default
        do i = j, q
          total(1, lifts(i), 1, to) = total(1, lifts(i), 1, to) + update(1, i, 1, j)
        end do
      end select
    end do
  end subroutine extend_add

  !> The logarithm of the determinant of the matrix that was factorised.
  pure real(wp) function log_determinant(b, fronts, tree, panels) result(total)
    integer, intent(in) :: b, fronts
    integer(i8), intent(in) :: tree(facts, fronts)
    real(wp), intent(in) :: panels(0:*)
    real(wp) :: lost, term, before
    integer(i8) :: j, stride
    integer :: t

    total = 0
    lost = 0
    do t = 1, fronts
      stride = b*(tree(pivots, t) + tree(border, t)) + 1
      term = lost
      do j = 0, b*tree(pivots, t) - 1
        term = term + 2*log(panels(b*b*tree(panels_before, t) + j*stride))
      end do
      ! Compensated, because a likelihood takes the difference of two such sums.
      before = total
      total = total + term
      lost = term - (total - before)
    end do
  end function log_determinant
end module strewn_multifrontal
