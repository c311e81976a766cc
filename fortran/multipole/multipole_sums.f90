!> Sums of r**2 log r**2, or their gradients, at any points: a leaf's local series plus its near sites.
!> Beatson and Newsam (1992).
module strewn_multipole_sums
  use strewn_kinds, only: wp, i8
  use strewn_quadtree, only: box_rows, box_first, box_last, box_level, box_around, find_leaves, sites_around
  use strewn_radial_loops, only: radial_gradients
  use strewn_series_loops, only: add_local_values, add_local_gradients, near_kernel, near_products
  use strewn_status, only: status_ok, status_no_memory
  implicit none
  private
  public :: layout_of, sums_at_points, near_sums_at_sites, add_far_sums_at_sites, near_count, store_near_kernel

  integer, parameter :: batch = 64 !! points at a time

  !> Where the local series of each level lie in one long array.
  type, public :: series_layout
    integer :: starts(0:63) = 0, terms(0:63) = 0 !! the level's first box, and the length of its series
    integer(i8) :: offsets(0:63) = 0 !! the entries before the level
  end type series_layout

contains

  pure type(series_layout) function layout_of(starts, terms, offsets) result(layout)
    integer, intent(in) :: starts(:), terms(:)
    integer(i8), intent(in) :: offsets(:)

    layout%starts(:size(starts) - 1) = starts
    layout%terms(:size(terms) - 1) = terms
    layout%offsets(:size(offsets) - 1) = offsets
  end function layout_of

  subroutine sums_at_points(n, k, m, axes, count, boxes, centres, width, sites, coefficients, layout, locals, &
                            root_moments, points, sums, status)
    integer, intent(in) :: n, k, m, count
    integer, intent(in) :: axes !! 1 for values, 2 for gradients
    integer, intent(in) :: boxes(box_rows, count)
    type(series_layout), intent(in) :: layout
    real(wp), intent(in) :: centres(2, count), width, sites(2, n), coefficients(n, k)
    real(wp), intent(in) :: locals(*), root_moments(layout%terms(0), 4, k), points(2, m)
    real(wp), intent(out) :: sums(k*axes, m)
    integer, intent(out) :: status
    integer, allocatable :: leaves(:), order(:)
    real(wp), allocatable :: near(:), results(:, :)
    real(wp) :: here(2, batch)
    integer :: done, taken, leaf, listed, p

    status = status_no_memory
    allocate (leaves(m), order(m), results(k*axes, batch), near(0), stat=p)
    if (p /= 0) return
    call find_leaves(m, points, boxes, centres, width, leaves)
    call group_by_leaf(leaves, count, order, status)

    done = 0
    do while (done < m .and. status == status_ok)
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
        call reserve(near, int(listed, i8)*(k + 2 + batch), status)
        if (status /= status_ok) return
        call near_sums(n, k, axes, listed, taken, boxes, leaf, sites, coefficients, here, near, results)
        call add_far_field(k, axes, taken, leaf, boxes, centres, width, layout, locals, here, results)
      end if
      do p = 1, taken
        sums(:, order(done + p)) = results(:, p)
      end do
      done = done + taken
    end do
  end subroutine sums_at_points

  !> The near field at the sites of some leaves, whose near kernels have been stored one after another.
  subroutine near_sums_at_sites(n, k, leaves, boxes, coefficients, kernels, sums, status)
    integer, intent(in) :: n, k, leaves(:), boxes(box_rows, *)
    real(wp), intent(in) :: coefficients(n, k), kernels(*)
    real(wp), intent(inout) :: sums(k, n)
    integer, intent(out) :: status
    real(wp), allocatable :: near(:)
    integer(i8) :: passed
    integer :: i, first, held, listed

    passed = 0
    status = status_ok
    do i = 1, size(leaves)
      first = boxes(box_first, leaves(i))
      held = boxes(box_last, leaves(i)) - first + 1
      listed = near_count(boxes, leaves(i))
      call reserve(near, int(listed, i8)*k, status)
      if (status /= status_ok) return
      call list_coefficients(n, k, listed, boxes, leaves(i), coefficients, near)
      call near_products(listed, k, held, kernels(passed + 1), near, sums(1, first))
      passed = passed + int(listed, i8)*held
    end do
  end subroutine near_sums_at_sites

  subroutine add_far_sums_at_sites(n, k, leaves, boxes, centres, width, sites, layout, locals, sums)
    integer, intent(in) :: n, k, leaves(:), boxes(box_rows, *)
    type(series_layout), intent(in) :: layout
    real(wp), intent(in) :: centres(2, *), width, sites(2, n), locals(*)
    real(wp), intent(inout) :: sums(k, n)
    integer :: i, first, held

    do i = 1, size(leaves)
      first = boxes(box_first, leaves(i))
      held = boxes(box_last, leaves(i)) - first + 1
      call add_far_field(k, 1, held, leaves(i), boxes, centres, width, layout, locals, sites(1, first), sums(1, first))
    end do
  end subroutine add_far_sums_at_sites

  subroutine store_near_kernel(leaves, boxes, sites, kernels, status)
    integer, intent(in) :: leaves(:), boxes(box_rows, *)
    real(wp), intent(in) :: sites(2, *)
    real(wp), intent(inout) :: kernels(*)
    integer, intent(out) :: status
    real(wp), allocatable :: near(:)
    integer(i8) :: written
    integer :: i, first, held, listed

    written = 0
    status = status_ok
    do i = 1, size(leaves)
      first = boxes(box_first, leaves(i))
      held = boxes(box_last, leaves(i)) - first + 1
      listed = near_count(boxes, leaves(i))
      call reserve(near, 2_i8*listed, status)
      if (status /= status_ok) return
      call list_sites(listed, boxes, leaves(i), sites, near)
      call near_kernel(listed, held, near, sites(1, first), kernels(written + 1))
      written = written + int(listed, i8)*held
    end do
  end subroutine store_near_kernel

  subroutine add_far_field(k, axes, m, leaf, boxes, centres, width, layout, locals, points, sums)
    integer, intent(in) :: k, axes, m, leaf, boxes(box_rows, *)
    type(series_layout), intent(in) :: layout
    real(wp), intent(in) :: centres(2, *), width, locals(*), points(2, m)
    real(wp), intent(inout) :: sums(k*axes, m)
    real(wp) :: own_width
    integer(i8) :: series
    integer :: level

    level = boxes(box_level, leaf)
    own_width = width/real(shiftl(1_i8, level), wp)
    series = layout%offsets(level) + 4_i8*layout%terms(level)*k*(leaf - layout%starts(level)) + 1
    if (axes == 1) then
      call add_local_values(m, k, layout%terms(level), points, centres(:, leaf), own_width, locals(series), sums)
    else
      call add_local_gradients(m, k, layout%terms(level), points, centres(:, leaf), own_width, locals(series), sums)
    end if
  end subroutine add_far_field

  pure subroutine reserve(scratch, length, status)
    real(wp), allocatable, intent(inout) :: scratch(:)
    integer(i8), intent(in) :: length
    integer, intent(out) :: status

    status = status_ok
    if (allocated(scratch)) then
      if (size(scratch, kind=i8) >= length) return
      deallocate (scratch)
    end if
    allocate (scratch(2*length), stat=status)
    if (status /= 0) status = status_no_memory
  end subroutine reserve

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

    listed = 4*((sites_around(boxes, leaf) + 3)/4)
  end function near_count

  subroutine near_sums(n, k, axes, listed, m, boxes, leaf, sites, coefficients, points, near, sums)
    integer, intent(in) :: n, k, axes, listed, m, boxes(box_rows, *), leaf
    real(wp), intent(in) :: sites(2, n), coefficients(n, k), points(2, m)
    real(wp), intent(out) :: near(listed, k + 2 + m) !! scratch: the sites, their coefficients, and the kernel
    real(wp), intent(out) :: sums(k*axes, m)

    if (listed == 0) then
      sums = 0
      return
    end if
    call list_sites(listed, boxes, leaf, sites, near)
    call list_coefficients(n, k, listed, boxes, leaf, coefficients, near(1, 3))
    if (axes == 1) then
      call near_kernel(listed, m, near, points, near(1, k + 3))
      call near_products(listed, k, m, near(1, k + 3), near(1, 3), sums)
    else
      call radial_gradients(listed, 2, k, m, near, near(1, 3), 2, points, sums)
    end if
  end subroutine near_sums

  pure subroutine list_sites(listed, boxes, leaf, sites, near)
    integer, intent(in) :: listed, boxes(box_rows, *), leaf
    real(wp), intent(in) :: sites(2, *)
    real(wp), intent(out) :: near(listed, 2)
    integer :: side, box, shift, filled, i

    near(listed - 3:, :) = 0
    filled = 0
    do side = -4, 4
      box = boxes(box_around + side, leaf)
      if (box == 0) cycle
      shift = filled + 1 - boxes(box_first, box)
      do i = boxes(box_first, box), boxes(box_last, box)
        near(i + shift, :) = sites(:, i)
      end do
      filled = boxes(box_last, box) + shift
    end do
  end subroutine list_sites

  pure subroutine list_coefficients(n, k, listed, boxes, leaf, coefficients, near)
    integer, intent(in) :: n, k, listed, boxes(box_rows, *), leaf
    real(wp), intent(in) :: coefficients(n, k)
    real(wp), intent(out) :: near(listed, k)
    integer :: side, box, first, last, filled

    near(listed - 3:, :) = 0
    filled = 0
    do side = -4, 4
      box = boxes(box_around + side, leaf)
      if (box == 0) cycle
      first = boxes(box_first, box)
      last = boxes(box_last, box)
      near(filled + 1:filled + last - first + 1, :) = coefficients(first:last, :)
      filled = filled + last - first + 1
    end do
  end subroutine list_coefficients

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
