!> The surface between the sites (Stone 1988, section 5.2).
!>
!> The jet (z, g) at a point minimises the penalty of its links to its natural neighbours, weighted by subtile
!> areas a_j. With e_j the point less site j, and w_j = theta a_j/|e_j|**2, that is
!>
!>     sum of  a_j |g - g_j|**2 + w_j r_j**2,   r_j = (g + g_j).e_j - 2 (z - z_j).
!>
!> Centring the e_j on their w-weighted mean removes z, and leaves a 2 by 2 system whose condition number is at
!> most 1 + theta however near a site the point is.
module strewn_natural_interpolant
  use strewn_kinds, only: wp, i8
  use strewn_natural_penalty, only: theta
  use strewn_status, only: status_ok, status_no_memory
  use strewn_subtiles, only: tessellation, new_tile, reserve_tile, take_tile, face_of
  implicit none
  private
  public :: local_system, reduce, value_coefficients, interpolant_values, interpolant_gradients, not_a_number

  real(wp), parameter :: not_a_number = transfer(int(z'7FF8000000000000', i8), 1.0_wp)

  !> (dual_z, dual_g) is the first column of the inverse of the 3 by 3 system.
  type :: local_system
    real(wp) :: total !! of the w_j
    real(wp) :: mean(2) !! of the e_j
    real(wp) :: inverse(2, 2) !! of the system for g
    real(wp) :: dual_z, dual_g(2)
  end type local_system

contains

  pure subroutine reduce(count, areas, offsets, squares, w, system)
    integer, intent(in) :: count
    real(wp), intent(in) :: areas(count), offsets(2, count), squares(count)
    real(wp), intent(out) :: w(count)
    type(local_system), intent(out) :: system
    real(wp) :: total, area, mean(2), centred(2), xx, xy, yy, reciprocal
    integer :: j

    total = 0
    area = 0
    mean = 0
    do j = 1, count
      w(j) = theta*areas(j)/squares(j)
      total = total + w(j)
      area = area + areas(j)
      mean = mean + w(j)*offsets(:, j)
    end do
    mean = mean/total
    xx = area
    xy = 0
    yy = area
    do j = 1, count
      centred = offsets(:, j) - mean
      xx = xx + w(j)*centred(1)**2
      xy = xy + w(j)*centred(1)*centred(2)
      yy = yy + w(j)*centred(2)**2
    end do
    reciprocal = 1/(xx*yy - xy**2)
    system%total = total
    system%mean = mean
    system%inverse(:, 1) = [yy, -xy]*reciprocal
    system%inverse(:, 2) = [-xy, xx]*reciprocal
    system%dual_g = (system%inverse(:, 1)*mean(1) + system%inverse(:, 2)*mean(2))/2
    system%dual_z = (sum(system%dual_g*mean) + 0.5_wp/total)/2
  end subroutine reduce

  !> The dual's r_j for a neighbour at this offset.
  pure real(wp) function dual_misfit(system, offset)
    type(local_system), intent(in) :: system
    real(wp), intent(in) :: offset(2)

    dual_misfit = sum(system%dual_g*(offset - system%mean)) - 0.5_wp/system%total
  end function dual_misfit

  !> What multiplies each neighbour's jet in the value at the tile's point.
  pure subroutine value_coefficients(tile, w, coefficients)
    type(new_tile), intent(in) :: tile
    real(wp), intent(out) :: w(tile%count), coefficients(3, tile%count)
    type(local_system) :: system
    real(wp) :: pull
    integer :: j

    if (tile%count == 1) then
      coefficients(:, 1) = [1.0_wp, tile%offsets(:, 1)]
      return
    end if
    call reduce(tile%count, tile%areas, tile%offsets, tile%squares, w, system)
    do j = 1, tile%count
      pull = w(j)*dual_misfit(system, tile%offsets(:, j))
      coefficients(1, j) = -2*pull
      coefficients(2:3, j) = tile%areas(j)*system%dual_g - pull*tile%offsets(:, j)
    end do
  end subroutine value_coefficients

  !> NaN outside the window.
  pure subroutine interpolant_values(tiles, k, jets, m, points, values, status)
    type(tessellation), intent(in) :: tiles
    integer, intent(in) :: k, m
    real(wp), intent(in) :: jets(k, 3, 0:tiles%mesh%n + 2) !! zero for the ghosts
    real(wp), intent(in) :: points(2, m)
    real(wp), intent(out) :: values(k, m)
    integer, intent(out) :: status
    type(new_tile) :: tile
    real(wp), allocatable :: w(:), coefficients(:, :)
    real(wp) :: level, rise
    integer :: i, j, r, site

    allocate (w(tiles%mesh%n + 3), coefficients(3, tiles%mesh%n + 3), stat=status)
    if (status == 0) call reserve_tile(tiles, tile, status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    do i = 1, m
      call take_tile(tiles, points(:, i), tile)
      if (tile%count == 0) then
        values(:, i) = not_a_number
        cycle
      end if
      call value_coefficients(tile, w, coefficients)
      do r = 1, k
        level = jets(r, 1, tile%sites(tile%nearest))
        rise = 0
        do j = 1, tile%count
          site = tile%sites(j)
          rise = rise + (coefficients(1, j)*(jets(r, 1, site) - level) + sum(coefficients(2:3, j)*jets(r, 2:3, site)))
        end do
        values(r, i) = level + rise
      end do
    end do
    status = status_ok
  end subroutine interpolant_values

  !> The derivatives of interpolant_values. Away from the sites they are not g, because the weights move too.
  pure subroutine interpolant_gradients(tiles, k, jets, m, points, gradients, status)
    type(tessellation), intent(in) :: tiles
    integer, intent(in) :: k, m
    real(wp), intent(in) :: jets(k, 3, 0:tiles%mesh%n + 2), points(2, m)
    real(wp), intent(out) :: gradients(k, 2, m)
    integer, intent(out) :: status
    type(new_tile) :: tile
    type(local_system) :: system
    real(wp), allocatable :: w(:), growth(:, :), near(:, :)
    real(wp) :: weight, middle(2)
    integer :: i, j, r

    allocate (w(tiles%mesh%n + 3), growth(2, tiles%mesh%n + 3), near(3, tiles%mesh%n + 3), stat=status)
    if (status == 0) call reserve_tile(tiles, tile, status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    do i = 1, m
      call take_tile(tiles, points(:, i), tile)
      if (tile%count == 0) then
        gradients(:, :, i) = not_a_number
      else if (tile%count == 1) then
        gradients(:, :, i) = jets(:, 2:3, tile%sites(1))
      else
        call reduce(tile%count, tile%areas, tile%offsets, tile%squares, w, system)
        do j = 1, tile%count
          call face_of(tiles, tile, j, weight, middle)
          growth(:, j) = weight*middle
        end do
        do r = 1, k
          do j = 1, tile%count
            near(:, j) = jets(r, :, tile%sites(j))
            near(1, j) = near(1, j) - jets(r, 1, tile%sites(tile%nearest))
          end do
          gradients(r, :, i) = true_gradient(tile, system, w, growth, near)
        end do
      end if
    end do
    status = status_ok
  end subroutine interpolant_gradients

  !> Differentiates the normal equations with respect to the point; the dual picks out the change in z.
  pure function true_gradient(tile, system, w, growth, near) result(slope)
    type(new_tile), intent(in) :: tile
    type(local_system), intent(in) :: system
    real(wp), intent(in) :: w(tile%count)
    real(wp), intent(in) :: growth(2, tile%count) !! the gradients of the areas
    real(wp), intent(in) :: near(3, tile%count) !! the neighbours' jets, less the nearest one's value
    real(wp) :: slope(2), g(2), e(2), reach, mean_reach, misfit, dual, both
    integer :: j

    g = 0
    mean_reach = 0
    do j = 1, tile%count
      reach = w(j)*(sum(near(2:3, j)*tile%offsets(:, j)) + 2*near(1, j))
      mean_reach = mean_reach + reach
      g = g + tile%areas(j)*near(2:3, j) - reach*(tile%offsets(:, j) - system%mean)
    end do
    mean_reach = mean_reach/system%total
    g = system%inverse(:, 1)*g(1) + system%inverse(:, 2)*g(2)
    slope = 0
    do j = 1, tile%count
      e = tile%offsets(:, j)
      misfit = sum(g*(e - system%mean)) + (sum(near(2:3, j)*e) + 2*near(1, j) - mean_reach)
      dual = dual_misfit(system, e)
      both = misfit*dual/tile%squares(j)
      slope = slope - growth(:, j)*(sum(system%dual_g*(g - near(2:3, j))) + theta*both) &
              - w(j)*((g + near(2:3, j))*dual + misfit*system%dual_g - 2*both*e)
    end do
  end function true_gradient
end module strewn_natural_interpolant
