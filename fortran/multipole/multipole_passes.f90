!> The upward and downward passes of the fast multipole method for sums of r**2 log r**2.
!> Beatson and Newsam (1992).
!>
!> A spline's coefficients are huge and cancel, so no fixed length of series suits them. Each translation takes
!> as many terms as keep its error below an absolute tolerance, given the load of the box that it comes from:
!> the sum of |coefficients| there, times the box's area, over the tolerance.
module strewn_multipole_passes
  use strewn_kinds, only: wp
  use strewn_quadtree, only: box_rows, box_first, box_last, box_child, box_level, box_crowded, box_around
  use strewn_series_loops, only: add_moments, add_translated
  implicit none
  private
  public :: translation_tables, weigh_boxes, gather_moments, spread_locals

  integer, parameter, public :: most_terms = 40 !! enough for rounding error; as in strewn_series_loops
  integer, parameter :: lengths = most_terms/4
  real(wp), parameter :: half_diagonal = sqrt(0.5_wp)

  ! Translations are numbered: 0 to 48 across the offsets (-3:3, -3:3), then up from and down to each quadrant.
  integer, parameter :: upward = 49, downward = 53
  integer, parameter, public :: last_translation = 56
  integer, parameter :: across_matrix = 1, upward_matrix = 2, downward_matrix = 3

contains

  !> The constants of add_translated, and the greatest load that each length of series can carry across an offset.
  pure subroutine translation_tables(scalings, matrices, capacities)
    real(wp), intent(out) :: scalings(most_terms, 4, 0:last_translation), matrices(most_terms, most_terms, 3)
    real(wp), intent(out) :: capacities(lengths, 0:upward - 1)
    real(wp) :: binomials(0:2*most_terms, 0:most_terms - 1), gap
    complex(wp) :: d
    integer :: k, l, dx, dy, q

    binomials = 0
    binomials(:, 0) = 1
    do k = 1, 2*most_terms
      binomials(k, 1:) = binomials(k - 1, 1:) + binomials(k - 1, :most_terms - 2)
    end do
    do k = 0, most_terms - 1
      do l = 0, most_terms - 1
        matrices(l + 1, k + 1, across_matrix) = (-1)**l*binomials(k + l, k)/max((k + l)*(k + l - 1), 1)
        matrices(l + 1, k + 1, upward_matrix) = binomials(l, k)
        matrices(l + 1, k + 1, downward_matrix) = binomials(k, l)
      end do
    end do
    matrices(1:2, 1, across_matrix) = [0, 1]
    matrices(1, 2, across_matrix) = -1

    scalings = 0
    capacities = 0
    do dy = -3, 3
      do dx = -3, 3
        if (max(abs(dx), abs(dy)) < 2) cycle
        d = cmplx(dx, dy, wp)
        scalings(:, :, across(dx, dy)) = scaling_pair(1/d, d, 1/d)
        gap = hypot(max(abs(dx) - 0.5_wp, 0.0_wp), max(abs(dy) - 0.5_wp, 0.0_wp))
        capacities(:, across(dx, dy)) = [(1/truncation(4*k, gap, abs(d)), k=1, lengths)]
      end do
    end do
    do q = 0, 3
      d = child_offset(q)
      scalings(:, :, upward + q) = scaling_pair(1/(2*d), (1.0_wp, 0.0_wp), d)
      scalings(:, :, downward + q) = scaling_pair(d, (1.0_wp, 0.0_wp), 1/(2*d))
    end do
  end subroutine translation_tables

  !> The load of each box, and the terms that the series of each level need.
  pure subroutine weigh_boxes(boxes, coefficients, level_scales, response_scales, loads, terms)
    integer, intent(in) :: boxes(:, :)
    real(wp), intent(in) :: coefficients(:, :) !! (n, k)
    real(wp), intent(in) :: level_scales(0:), response_scales(:) !! their product turns sum(|c|) into a load
    real(wp), intent(out) :: loads(:, :) !! (k, boxes)
    integer, intent(out) :: terms(0:)
    real(wp) :: greatest(0:size(terms) - 1), gap
    integer :: box, child, j, level, above

    greatest = 0
    do box = size(boxes, 2), 1, -1
      child = boxes(box_child, box)
      level = boxes(box_level, box)
      do j = 1, size(loads, 1)
        if (child > 0) then
          loads(j, box) = sum(loads(j, child:child + 3))*(level_scales(level)/level_scales(level + 1))
        else
          loads(j, box) = sum(abs(coefficients(boxes(box_first, box):boxes(box_last, box), j)))* &
                          response_scales(j)*level_scales(level)
        end if
        greatest(level) = max(greatest(level), loads(j, box))
      end do
    end do
    ! A local series also carries the fields that its ancestors received, from farther off.
    terms = 8
    do level = 0, size(terms) - 1
      do above = 0, level
        gap = scale(1.0_wp, level - above) + 0.5_wp
        do while (terms(level) < most_terms .and. greatest(above)*truncation(terms(level), gap, 2.0_wp) > 1)
          terms(level) = terms(level) + 4
        end do
      end do
    end do
    ! The root's moments are used just outside it, too near for a shortened series of its children.
    terms(0:1) = maxval(terms(0:1))
  end subroutine weigh_boxes

  !> The moments of boxes first..last of one level, from their sites or from the level below.
  subroutine gather_moments(n, k, first, last, starts, terms, boxes, centres, width, sites, coefficients, &
                            scalings, matrices, below, moments)
    integer, intent(in) :: n, k, first, last
    integer, intent(in) :: starts(2), terms(2) !! the first box and the terms, of this level and of the next
    integer, intent(in) :: boxes(box_rows, *)
    real(wp), intent(in) :: centres(2, *), width, sites(2, n), coefficients(n, k)
    real(wp), intent(in) :: scalings(most_terms, 4, 0:last_translation), matrices(most_terms, most_terms, 3)
    real(wp), intent(in) :: below(terms(2), 4, k, starts(2):*)
    real(wp), intent(inout) :: moments(terms(1), 4, k, starts(1):*)
    complex(wp) :: d
    integer :: box, child, site, q, j

    do box = first, last
      if (is_empty(boxes(:, box))) cycle
      moments(:, :, :, box) = 0
      if (boxes(box_child, box) == 0) then
        site = boxes(box_first, box)
        call add_moments(boxes(box_last, box) - site + 1, k, terms(1), sites(1, site), coefficients(site, 1), n, &
                         centres(:, box), width, moments(:, :, :, box))
        cycle
      end if
      do q = 0, 3
        child = boxes(box_child, box) + q
        if (is_empty(boxes(:, child))) cycle
        d = child_offset(q)
        do j = 1, k
          call add_translated(minval(terms), terms(1), terms(2), terms(1), [1.0_wp, 0.5_wp, d%re, -d%im], &
                              scalings(:, :, upward + q), matrices(:, :, upward_matrix), 0.0_wp, &
                              below(:, :, j, child), moments(:, :, j, box))
        end do
      end do
    end do
  end subroutine gather_moments

  !> The local series of the children of boxes first..last of one level.
  subroutine spread_locals(k, first, last, starts, terms, everywhere, boxes, width, loads, scalings, matrices, &
                           capacities, above, moments, locals)
    integer, intent(in) :: k, first, last
    integer, intent(in) :: starts(2), terms(2) !! the first box and the terms, of this level and of the next
    logical, intent(in) :: everywhere !! or else only in boxes that hold sites
    integer, intent(in) :: boxes(box_rows, *)
    real(wp), intent(in) :: width !! of a child
    real(wp), intent(in) :: loads(k, *), capacities(lengths, 0:upward - 1)
    real(wp), intent(in) :: scalings(most_terms, 4, 0:last_translation), matrices(most_terms, most_terms, 3)
    real(wp), intent(in) :: above(terms(1), 4, k, starts(1):*), moments(terms(2), 4, k, starts(2):*)
    real(wp), intent(inout) :: locals(terms(2), 4, k, starts(2):*)
    real(wp) :: logarithms(-3:3, -3:3), mixes(4, -3:3, -3:3)
    complex(wp) :: d
    integer :: sources(-2:3, -2:3), box, child, source, q, j, x, y, dx, dy, used

    mixes = 2*width**2*reshape([((1, -1, dx, -dy, dx=-3, 3), dy=-3, 3)], shape(mixes))
    logarithms = reshape([((log(width*sqrt(real(max(dx**2 + dy**2, 1), wp))), dx=-3, 3), dy=-3, 3)], [7, 7])
    do box = first, last
      if (boxes(box_crowded, box) == 0) cycle
      sources = children_around(boxes, box)
      do q = 0, 3
        child = boxes(box_child, box) + q
        if (is_empty(boxes(:, child)) .and. .not. everywhere) cycle
        locals(:, :, :, child) = 0
        do y = -2, 3
          do x = -2, 3
            source = sources(x, y)
            dx = mod(q, 2) - x
            dy = q/2 - y
            if (source == 0 .or. max(abs(dx), abs(dy)) < 2) cycle
            do j = 1, k
              used = terms(2)
              do while (used > 4)
                if (capacities(used/4 - 1, across(dx, dy)) < loads(j, source)) exit
                used = used - 4
              end do
              call add_translated(used, used, terms(2), terms(2), mixes(:, dx, dy), &
                                  scalings(:, :, across(dx, dy)), matrices(:, :, across_matrix), logarithms(dx, dy), &
                                  moments(:, :, j, source), locals(:, :, j, child))
            end do
          end do
        end do
        if (box == 1) cycle
        d = child_offset(q)
        do j = 1, k
          call add_translated(terms(1), minval(terms), terms(1), terms(2), [0.5_wp, 1.0_wp, d%re, -d%im], &
                              scalings(:, :, downward + q), matrices(:, :, downward_matrix), 0.0_wp, &
                              above(:, :, j, box), locals(:, :, j, child))
        end do
      end do
    end do
  end subroutine spread_locals

  !> The children of a box and of its neighbours that hold sites, by place; its own are (0:1, 0:1).
  pure function children_around(boxes, box) result(children)
    integer, intent(in) :: boxes(box_rows, *), box
    integer :: children(-2:3, -2:3), x, y, other

    children = 0
    do y = 0, 5
      do x = 0, 5
        other = boxes(box_around + (shiftr(x, 1) - 1) + 3*(shiftr(y, 1) - 1), box)
        if (other == 0) cycle
        other = boxes(box_child, other) + mod(x, 2) + 2*mod(y, 2)
        if (.not. is_empty(boxes(:, other))) children(x - 2, y - 2) = other
      end do
    end do
  end function children_around

  !> The error of a unit load in a box's corner, seen from `gap` widths off the box's centre.
  pure real(wp) function truncation(terms, gap, distance)
    integer, intent(in) :: terms
    real(wp), intent(in) :: gap, distance !! the latter between the centres of the two boxes

    truncation = 4*distance**2*(half_diagonal/gap)**terms/(terms*(terms - 1))
  end function truncation

  !> The powers of `before`, and `lead` times the powers of `after`.
  pure function scaling_pair(before, lead, after) result(pair)
    complex(wp), intent(in) :: before, lead, after
    real(wp) :: pair(most_terms, 4)
    integer :: t

    do t = 1, most_terms
      pair(t, 1:2) = transfer(before**(t - 1), pair(t, 1:2))
      pair(t, 3:4) = transfer(lead*after**(t - 1), pair(t, 3:4))
    end do
  end function scaling_pair

  pure integer function across(dx, dy)
    integer, intent(in) :: dx, dy

    across = (dx + 3) + 7*(dy + 3)
  end function across

  pure complex(wp) function child_offset(q)
    integer, intent(in) :: q

    child_offset = cmplx(2*mod(q, 2) - 1, 2*(q/2) - 1, wp)/4
  end function child_offset

  pure logical function is_empty(box)
    integer, intent(in) :: box(box_rows)

    is_empty = box(box_last) < box(box_first)
  end function is_empty
end module strewn_multipole_passes
