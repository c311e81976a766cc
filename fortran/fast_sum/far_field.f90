!> Sums of a radial kernel between boxes that do not touch, through a few points of each: its skeleton.
!>
!> Chebyshev interpolation (Fong and Darve 2009) is compressed to the nodes that far points can tell apart
!> (Martinsson and Rokhlin 2007). The skeleton is symmetric under the box's 2**d reflections, so it is a few orbits,
!> each parity of the polynomials is interpolated by itself, and reflected offsets share one matrix.
!> A box's charges or potentials at its skeleton are (orbits, reflections, k).
module strewn_far_field
  use strewn_kinds, only: wp
  use strewn_panel_loops, only: add_panel_product, chebyshev_moments, add_chebyshev_series, panel_distances, &
                                eliminate_column, times_vector, transpose_times_vector
  use strewn_stationary_loops, only: radial_profile
  use strewn_status, only: status_no_memory
  implicit none
  private
  public :: choose_orbits, gather_charges, translate, spread_potentials

contains

  !> Eliminates the same column from each parity's matrix, (far points, nodes, parities), until all are below `floor`.
  subroutine choose_orbits(a, floor, chosen, rows, errors, orbits, status)
    real(wp), intent(inout), contiguous :: a(:, :, :)
    real(wp), intent(in) :: floor
    integer, intent(out) :: chosen(:)
    real(wp), intent(out), contiguous :: rows(:, :, :) !! (nodes, parities, steps), each over its pivot
    real(wp), intent(out) :: errors(0:) !! the largest entry left after so many steps
    integer, intent(out) :: orbits, status
    real(wp), parameter :: least_pivot = 1.0e-3_wp !! of a matrix's largest entry; a smaller one would magnify errors
    real(wp), allocatable :: peaks(:, :), volume(:)
    real(wp) :: largest(size(a, 3))
    integer :: parity, node

    orbits = 0
    allocate (peaks(size(a, 2), size(a, 3)), volume(size(a, 2)), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= 0) return
    do parity = 1, size(a, 3)
      do node = 1, size(a, 2)
        peaks(node, parity) = maxval(abs(a(:, node, parity)))
      end do
    end do
    do
      largest = maxval(peaks, 1)
      errors(orbits) = maxval(largest)
      if (.not. errors(orbits) > floor .or. orbits == size(chosen)) return
      volume(:) = 1
      do parity = 1, size(a, 3)
        if (largest(parity) > floor/4) volume(:) = volume*(peaks(:, parity)/largest(parity) + least_pivot)
      end do
      orbits = orbits + 1
      node = maxloc(volume, 1)
      chosen(orbits) = node
      do parity = 1, size(a, 3)
        if (peaks(node, parity) > max(least_pivot*largest(parity), floor/16)) then
          call eliminate_column(size(a, 1), size(a, 2), a(:, :, parity), node, rows(:, parity, orbits), &
                                peaks(:, parity))
        else
          rows(:, parity, orbits) = 0
          rows(node, parity, orbits) = 1
          a(:, node, parity) = 0
          peaks(node, parity) = 0
        end if
      end do
    end do
  end subroutine choose_orbits

  !> The charges at each box's skeleton that stand for its sites.
  subroutine gather_charges(p, weights, sites, coefficients, boxes, centres, half, charges, status)
    integer, intent(in) :: p !! Chebyshev terms along each axis; even
    real(wp), intent(in), contiguous :: weights(:, :, :) !! (orbits, terms of a parity, parities)
    real(wp), intent(in), contiguous :: sites(:, :), coefficients(:, :)
    integer, intent(in) :: boxes(:, :) !! each one's first and last site
    real(wp), intent(in) :: centres(:, :), half
    real(wp), intent(out), contiguous :: charges(:, :, :, :)
    integer, intent(out) :: status
    real(wp), allocatable :: moments(:, :)
    integer, allocatable :: places(:, :, :)
    real(wp) :: terms(size(weights, 2))
    integer :: box, j, parity, term, per_response

    call lay_out(p, size(sites, 2), size(coefficients, 2), moments, places, per_response, status)
    if (status /= 0) return
    do box = 1, size(boxes, 2)
      call chebyshev_moments(p, sites, coefficients, boxes(1, box), boxes(2, box), centres(:, box), half, moments)
      do j = 1, size(coefficients, 2)
        do parity = 1, size(weights, 3)
          do term = 1, size(weights, 2)
            terms(term) = moments(places(1, term, parity), places(2, term, parity) + (j - 1)*per_response)
          end do
          call times_vector(size(weights, 1), size(terms), weights(:, :, parity), terms, charges(:, parity, j, box))
        end do
        call hadamard(charges(:, :, j, box))
      end do
    end do
  end subroutine gather_charges

  !> Adds to each box's points the field, or its gradient, that has these potentials at the skeleton.
  subroutine spread_potentials(p, weights, points, boxes, centres, half, sloped, potentials, sums, status)
    integer, intent(in) :: p
    real(wp), intent(in), contiguous :: weights(:, :, :), points(:, :)
    integer, intent(in) :: boxes(:, :)
    real(wp), intent(in) :: centres(:, :), half
    logical, intent(in) :: sloped
    real(wp), intent(inout), contiguous :: potentials(:, :, :, :) !! destroyed
    real(wp), intent(inout) :: sums(:, :, :) !! (points, 1 or d, k)
    integer, intent(out) :: status
    real(wp), allocatable :: series(:, :), partial(:, :)
    integer, allocatable :: places(:, :, :)
    real(wp) :: terms(size(weights, 2))
    integer :: box, j, parity, term, per_response, axis

    call lay_out(p, size(points, 2), size(sums, 3), series, places, per_response, status)
    if (status == 0) allocate (partial(8, size(series, 2)), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= 0) return
    do box = 1, size(boxes, 2)
      do j = 1, size(sums, 3)
        call hadamard(potentials(:, :, j, box))
        do parity = 1, size(weights, 3)
          call transpose_times_vector(size(weights, 1), size(terms), weights(:, :, parity), &
                                      potentials(:, parity, j, box), terms)
          do term = 1, size(weights, 2)
            series(places(1, term, parity), places(2, term, parity) + (j - 1)*per_response) = terms(term)
          end do
        end do
      end do
      do axis = 1, size(sums, 2)
        call add_chebyshev_series(p, points, boxes(1, box), boxes(2, box), centres(:, box), half, &
                                  merge(axis, 0, sloped), series, partial, sums(:, axis, :))
      end do
    end do
  end subroutine spread_potentials

  !> Zeros in the shape of a box's moments, and the row and column there of each term of each parity.
  subroutine lay_out(p, d, k, moments, places, per_response, status)
    integer, intent(in) :: p, d, k
    real(wp), allocatable, intent(out) :: moments(:, :)
    integer, allocatable, intent(out) :: places(:, :, :)
    integer, intent(out) :: per_response, status
    integer :: parity, term, degrees(3), axis

    per_response = p**(d - 1)
    allocate (moments(8*((p + 7)/8), 6*((k*per_response + 5)/6)), places(2, (p/2)**d, 2**d), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= 0) return
    moments = 0
    degrees = 0
    do parity = 0, 2**d - 1
      do term = 0, (p/2)**d - 1
        do axis = 1, d
          degrees(axis) = 2*mod(term/(p/2)**(axis - 1), p/2) + ibits(parity, axis - 1, 1)
        end do
        places(:, term + 1, parity + 1) = [1 + degrees(1), 1 + degrees(2) + p*degrees(3)]
      end do
    end do
  end subroutine lay_out

  !> Between parities and reflections, either way, without the factor 2**(-d).
  pure subroutine hadamard(a)
    real(wp), intent(inout), contiguous :: a(:, 0:)
    real(wp) :: held
    integer :: bit, j, i

    bit = 1
    do while (bit < size(a, 2))
      do j = 0, size(a, 2) - 1
        if (iand(j, bit) /= 0) cycle
        do i = 1, size(a, 1)
          held = a(i, j + bit)
          a(i, j + bit) = a(i, j) - held
          a(i, j) = a(i, j) + held
        end do
      end do
      bit = 2*bit
    end do
  end subroutine hadamard

  !> Adds to the potentials of target boxes those of the charges in source boxes.
  subroutine translate(family, table, nodes, before, half, pairs, charges, potentials, status)
    integer, intent(in) :: family
    real(wp), intent(in), contiguous :: table(:, :)
    real(wp), intent(in), contiguous :: nodes(:, :) !! (orbits times reflections, d), from the centre of a box
    integer, intent(in) :: before !! the orbits of other skeletons that come first in the charges and potentials
    real(wp), intent(in) :: half
    !> For each: the target's offset from the source without its signs, in boxes, two bits to an axis; the axes along
    !> which it is negative, a bit to each; the target; the source. Equal offsets should be consecutive.
    integer, intent(in) :: pairs(:, :)
    real(wp), intent(in), contiguous :: charges(:, 0:, :, :)
    real(wp), intent(inout), contiguous :: potentials(:, 0:, :, :)
    integer, intent(out) :: status
    integer, parameter :: block = 48 !! columns at a time
    real(wp), allocatable :: matrix(:, :, :), r2(:, :), given(:, :), found(:, :)
    integer :: owners(3, block), r, orbits, panels, filled, pair, j, s

    r = size(nodes, 1)
    orbits = r/size(charges, 2)
    panels = (r + 7)/8
    allocate (matrix(8, r, panels), r2(8, r), given(r, block), found(8*panels, block), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= 0) return
    given = 0
    filled = 0
    do pair = 1, size(pairs, 2)
      if (pair == 1 .or. pairs(1, pair) /= pairs(1, max(pair - 1, 1))) then
        call multiply_block()
        call fill_matrix(pairs(1, pair))
      end if
      do j = 1, size(charges, 3)
        filled = filled + 1
        owners(:, filled) = [pairs(2, pair), j, pairs(3, pair)]
        do s = 0, size(charges, 2) - 1
          given(s*orbits + 1:(s + 1)*orbits, filled) = &
            charges(before + 1:before + orbits, ieor(s, pairs(2, pair)), j, pairs(4, pair))
        end do
        if (filled == block) call multiply_block()
      end do
    end do
    call multiply_block()

  contains

    subroutine fill_matrix(offset)
      integer, intent(in) :: offset
      real(wp) :: points(8, size(nodes, 2))
      integer :: panel, axis, i

      do panel = 1, panels
        do axis = 1, size(nodes, 2)
          do i = 1, 8
            points(i, axis) = nodes(min(8*(panel - 1) + i, r), axis) + 2*half*ibits(offset, 2*(axis - 1), 2)
          end do
        end do
        call panel_distances(r, size(nodes, 2), points, nodes, r2)
        call radial_profile(family, .false., table, 8*r, r2, matrix(1, 1, panel))
      end do
    end subroutine fill_matrix

    subroutine multiply_block()
      integer :: columns, panel, column, side

      columns = 6*((filled + 5)/6)
      found(:, :columns) = 0
      do panel = 1, merge(panels, 0, filled > 0)
        call add_panel_product(r, columns, matrix(1, 1, panel), given, r, found(8*panel - 7, 1), 8*panels)
      end do
      do column = 1, filled
        do side = 0, size(charges, 2) - 1
          associate (total => potentials(before + 1:before + orbits, ieor(side, owners(1, column)), &
                                         owners(2, column), owners(3, column)))
            total = total + found(side*orbits + 1:(side + 1)*orbits, column)
          end associate
        end do
      end do
      filled = 0
    end subroutine multiply_block
  end subroutine translate
end module strewn_far_field
