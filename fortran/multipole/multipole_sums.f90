!> Sums of r**2 log r**2, or their gradients, at any points: a leaf's local series plus its near sites.
module strewn_multipole_sums
  use strewn_kinds, only: wp, i8
  use strewn_quadtree, only: box_rows, box_first, box_last, box_level, box_around, leaf_holding
  use strewn_radial_loops, only: radial_gradients
  use strewn_series_loops, only: add_local_values, add_local_gradients, near_values
  use strewn_status, only: status_ok, status_no_memory
  implicit none
  private
  public :: expanded_sums

  integer, parameter :: batch = 256 !! points at a time

contains

  subroutine expanded_sums(n, k, m, axes, count, boxes, centres, width, sites, coefficients, starts, terms, offsets, &
                           locals, root_moments, points, sums, status)
    integer, intent(in) :: n, k, m, count
    integer, intent(in) :: axes !! 1 for values, 2 for gradients
    integer, intent(in) :: boxes(box_rows, count)
    real(wp), intent(in) :: centres(2, count), width, sites(2, n), coefficients(n, k)
    integer, intent(in) :: starts(0:*), terms(0:*) !! the first box and the terms of each level
    integer(i8), intent(in) :: offsets(0:*) !! the entries of `locals` before each level
    real(wp), intent(in) :: locals(*), root_moments(terms(0), 4, k), points(2, m)
    real(wp), intent(out) :: sums(k*axes, m)
    integer, intent(out) :: status
    integer, allocatable :: leaves(:), order(:)
    real(wp), allocatable :: near(:), results(:, :)
    real(wp) :: here(2, batch)
    integer(i8) :: series, room
    integer :: done, taken, leaf, level, listed, p

    status = status_no_memory
    allocate (leaves(m), order(m), results(k*axes, batch), near(0), stat=p)
    if (p /= 0) return
    do p = 1, m
      leaves(p) = 0
      if (all(abs(points(:, p) - centres(:, 1)) <= width/2)) leaves(p) = leaf_holding(points(:, p), boxes, centres)
    end do
    call group_by_leaf(leaves, count, order, status)
    if (status /= status_ok) return

    done = 0
    do while (done < m)
      leaf = leaves(order(done + 1))
      do taken = 0, min(batch, m - done) - 1
        if (leaves(order(done + taken + 1)) /= leaf) exit
        here(:, taken + 1) = points(:, order(done + taken + 1))
      end do
      if (leaf == 0) then
        do p = 1, taken
          call far_sums(k, axes, root_moments, width, here(:, p) - centres(:, 1), results(:, p))
        end do
      else
        listed = near_count(boxes, leaf)
        room = int(listed + 1, i8)*(k + 3)
        if (size(near, kind=i8) < room) then
          deallocate (near)
          allocate (near(2*room), stat=p)
          if (p /= 0) status = status_no_memory
          if (p /= 0) return
        end if
        call near_sums(n, k, axes, listed, taken, boxes, leaf, sites, coefficients, here, near, results)
        level = boxes(box_level, leaf)
        series = offsets(level) + 4_i8*terms(level)*k*(leaf - starts(level)) + 1
        if (axes == 1) then
          call add_local_values(taken, k, terms(level), here, centres(:, leaf), scale(width, -level), &
                                locals(series), results)
        else
          call add_local_gradients(taken, k, terms(level), here, centres(:, leaf), scale(width, -level), &
                                   locals(series), results)
        end if
      end if
      do p = 1, taken
        sums(:, order(done + p)) = results(:, p)
      end do
      done = done + taken
    end do
  end subroutine expanded_sums

  !> An order of the points in which those of one leaf come together, unless they mostly do already.
  pure subroutine group_by_leaf(leaves, boxes, order, status)
    integer, intent(in) :: leaves(:), boxes
    integer, intent(out) :: order(:), status
    integer, allocatable :: before(:)
    integer :: m, p

    m = size(leaves)
    status = status_ok
    if (count(leaves(2:) /= leaves(:m - 1)) <= m/4 .or. m < boxes/64) then
      do p = 1, m
        order(p) = p
      end do
      return
    end if
    allocate (before(0:boxes + 1), source=0, stat=p)
    if (p /= 0) status = status_no_memory
    if (p /= 0) return
    do p = 1, m
      before(leaves(p) + 1) = before(leaves(p) + 1) + 1
    end do
    do p = 1, boxes
      before(p) = before(p) + before(p - 1)
    end do
    do p = 1, m
      before(leaves(p)) = before(leaves(p)) + 1
      order(before(leaves(p))) = p
    end do
  end subroutine group_by_leaf

  !> The sites in and around a leaf, rounded up to whole vectors.
  pure integer function near_count(boxes, leaf) result(listed)
    integer, intent(in) :: boxes(box_rows, *), leaf
    integer :: side, box

    listed = 0
    do side = -4, 4
      box = boxes(box_around + side, leaf)
      if (box > 0) listed = listed + boxes(box_last, box) - boxes(box_first, box) + 1
    end do
    listed = 4*((listed + 3)/4)
  end function near_count

  subroutine near_sums(n, k, axes, listed, m, boxes, leaf, sites, coefficients, points, near, sums)
    integer, intent(in) :: n, k, axes, listed, m, boxes(box_rows, *), leaf
    real(wp), intent(in) :: sites(2, n), coefficients(n, k), points(2, m)
    real(wp), intent(out) :: near(listed, k + 3) !! scratch: the sites, their coefficients, and the kernel
    real(wp), intent(out) :: sums(k*axes, m)
    integer :: side, box, first, last, filled

    if (listed == 0) then
      sums = 0
      return
    end if
    near(listed - 3:, :k + 2) = 0
    filled = 0
    do side = -4, 4
      box = boxes(box_around + side, leaf)
      if (box == 0) cycle
      first = boxes(box_first, box)
      last = boxes(box_last, box)
      near(filled + 1:filled + last - first + 1, 1) = sites(1, first:last)
      near(filled + 1:filled + last - first + 1, 2) = sites(2, first:last)
      near(filled + 1:filled + last - first + 1, 3:k + 2) = coefficients(first:last, :)
      filled = filled + last - first + 1
    end do
    if (axes == 1) then
      call near_values(listed, k, m, near(:, 1:2), near(:, 3:k + 2), points, near(:, k + 3), sums)
    else
      call radial_gradients(listed, 2, k, m, near(:, 1:2), near(:, 3:k + 2), 2, points, sums)
    end if
  end subroutine near_sums

  !> Outside the root the field is Re(conj(z) phi(z) - chi(z)), with series in 1/z from the root's moments.
  pure subroutine far_sums(k, axes, moments, width, offset, sums)
    integer, intent(in) :: k, axes
    real(wp), intent(in) :: moments(:, :, :), width, offset(2)
    real(wp), intent(out) :: sums(k, axes)
    complex(wp) :: z, inverse, moment(2), series(2), slopes(2), gradient
    real(wp) :: logarithm
    integer :: j, t

    z = cmplx(offset(1), offset(2), wp)/width
    inverse = 1/z
    logarithm = log(hypot(offset(1), offset(2)))
    do j = 1, k
      series = 0
      slopes = 0
      do t = size(moments, 1) - 1, 1, -1
        moment = cmplx(moments(t + 1, 1::2, j), moments(t + 1, 2::2, j), wp)
        if (t > 1) series = (series + moment*(1.0_wp/(t*(t - 1))))*inverse
        if (axes == 2) slopes = (slopes - moment*(1.0_wp/t))*inverse
      end do
      series = series - (logarithm + 1)*cmplx(moments(2, 1::2, j), moments(2, 2::2, j), wp)
      moment = cmplx(moments(1, 1::2, j), moments(1, 2::2, j), wp)
      series = series + logarithm*z*moment
      if (axes == 1) then
        sums(j, 1) = 2*width**2*real(conjg(z)*series(1) - series(2), wp)
      else
        slopes = slopes + (logarithm + 1)*moment
        gradient = 2*width*(series(1) + z*conjg(slopes(1)) - conjg(slopes(2)))
        sums(j, :) = [gradient%re, gradient%im]
      end if
    end do
  end subroutine far_sums
end module strewn_multipole_sums
