!> An adaptive quadtree in which a box is refined while it and the eight around it hold too many sites.
!> Any point of the root then has few near sites, and far fields pass only between boxes of one size.
module strewn_quadtree
  use strewn_kinds, only: wp
  implicit none
  private
  public :: build_quadtree, find_leaves, sites_around

  ! The rows of the table `boxes`. A box's sites are first..last, and its four children are consecutive.
  integer, parameter, public :: box_first = 1, box_last = 2, box_child = 3, box_level = 4
  integer, parameter, public :: box_crowded = 5 !! 1 if its children have local series of their own
  integer, parameter, public :: box_around = 10 !! row box_around + dx + 3*dy is the neighbour at (dx, dy), or 0
  integer, parameter, public :: box_rows = 14
  integer, parameter :: deepest_level = 36

contains

  !> Sorts the sites into boxes, numbered level by level. A count of zero means that `room` was too small.
  pure subroutine build_quadtree(n, room, crowd, centre, width, sites, order, boxes, centres, count)
    integer, intent(in) :: n, room
    integer, intent(in) :: crowd !! the most sites in the nine boxes about a leaf
    real(wp), intent(in) :: centre(2), width !! of the root
    real(wp), intent(inout) :: sites(2, n)
    integer, intent(inout) :: order(n) !! moved with the sites
    integer, intent(out) :: boxes(box_rows, room), count
    real(wp), intent(out) :: centres(2, room)
    integer :: level, first, last, box, side, other

    boxes(:, 1) = 0
    boxes([box_first, box_last, box_around], 1) = [1, n, 1]
    centres(:, 1) = centre
    count = 1
    last = 0
    do level = 0, deepest_level - 1
      first = last + 1
      last = count
      do box = first, last
        ! The root is always split: no series converges across it.
        if (level > 0 .and. sites_around(boxes, box) <= crowd) cycle
        boxes(box_crowded, box) = 1
        do side = -4, 4
          other = merge(box, boxes(box_around + side, box), side == 0)
          if (other == 0) cycle
          if (boxes(box_child, other) > 0) cycle
          if (count > room - 4) then
            count = 0
            return
          end if
          call split(other, scale(width, -level - 2), sites, order, boxes, centres, count)
        end do
        call link_children(box, boxes)
      end do
    end do
  end subroutine build_quadtree

  !> The uncrowded box that holds each point, or 0 outside the root.
  pure subroutine find_leaves(m, points, boxes, centres, width, leaves)
    integer, intent(in) :: m, boxes(box_rows, *)
    real(wp), intent(in) :: points(2, m), centres(2, *), width
    integer, intent(out) :: leaves(m)
    integer, parameter :: abreast = 16 !! descents whose reads from memory overlap
    integer :: first, p, box
    logical :: moved

    do first = 1, m, abreast
      do p = first, min(first + abreast - 1, m)
        leaves(p) = merge(1, 0, all(abs(points(:, p) - centres(:, 1)) <= width/2))
      end do
      moved = .true.
      do while (moved)
        moved = .false.
        do p = first, min(first + abreast - 1, m)
          box = leaves(p)
          if (box == 0) cycle
          if (boxes(box_crowded, box) == 0) cycle
          leaves(p) = boxes(box_child, box) + merge(1, 0, points(1, p) >= centres(1, box)) &
                      + merge(2, 0, points(2, p) >= centres(2, box))
          moved = .true.
        end do
      end do
    end do
  end subroutine find_leaves

  !> The number of sites in a box and the eight around it.
  pure integer function sites_around(boxes, box) result(total)
    integer, intent(in) :: boxes(box_rows, *), box
    integer :: side, other

    total = 0
    do side = -4, 4
      other = boxes(box_around + side, box)
      if (other > 0) total = total + boxes(box_last, other) - boxes(box_first, other) + 1
    end do
  end function sites_around

  pure subroutine split(box, offset, sites, order, boxes, centres, count)
    integer, intent(in) :: box
    real(wp), intent(in) :: offset !! from the box's centre to a child's, along each axis
    real(wp), intent(inout) :: sites(:, :), centres(:, :)
    integer, intent(inout) :: order(:), boxes(:, :), count
    integer :: starts(0:4), q

    starts(0) = boxes(box_first, box)
    starts(4) = boxes(box_last, box) + 1
    call partition(starts(0), starts(4) - 1, 2, centres(2, box), sites, order, starts(2))
    call partition(starts(0), starts(2) - 1, 1, centres(1, box), sites, order, starts(1))
    call partition(starts(2), starts(4) - 1, 1, centres(1, box), sites, order, starts(3))
    boxes(box_child, box) = count + 1
    do q = 0, 3
      count = count + 1
      boxes(:, count) = 0
      boxes([box_first, box_last, box_level], count) = [starts(q), starts(q + 1) - 1, boxes(box_level, box) + 1]
      centres(:, count) = centres(:, box) + offset*[2*mod(q, 2) - 1, 2*(q/2) - 1]
    end do
  end subroutine split

  !> Moves the sites below the cut to the front; `middle` is the first of the others.
  pure subroutine partition(first, last, axis, cut, sites, order, middle)
    integer, intent(in) :: first, last, axis
    real(wp), intent(in) :: cut
    real(wp), intent(inout) :: sites(:, :)
    integer, intent(inout) :: order(:)
    integer, intent(out) :: middle
    real(wp) :: site(2)
    integer :: i, row

    ! Swapping every site avoids a branch that cannot be predicted.
    middle = first
    do i = first, last
      site = sites(:, i)
      row = order(i)
      sites(1:2, i) = sites(1:2, middle)
      order(i) = order(middle)
      sites(1:2, middle) = site
      order(middle) = row
      middle = middle + merge(1, 0, site(axis) < cut)
    end do
  end subroutine partition

  !> Gives each child of a crowded box its neighbours that hold sites.
  pure subroutine link_children(box, boxes)
    integer, intent(in) :: box
    integer, intent(inout) :: boxes(:, :)
    integer :: q, dx, dy, x, y, other

    do q = 0, 3
      do dy = -1, 1
        do dx = -1, 1
          x = mod(q, 2) + dx + 2
          y = q/2 + dy + 2
          other = boxes(box_around + (x/2 - 1) + 3*(y/2 - 1), box)
          if (other == 0) cycle
          other = boxes(box_child, other) + mod(x, 2) + 2*mod(y, 2)
          if (boxes(box_last, other) < boxes(box_first, other)) cycle
          boxes(box_around + dx + 3*dy, boxes(box_child, box) + q) = other
        end do
      end do
    end do
  end subroutine link_children
end module strewn_quadtree
