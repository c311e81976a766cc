!> The discrete roughness penalty of Stone (1988, section 4.1.5), as a quadratic form R in each site's jet: its
!> value z and gradient g. A pair of neighbours with weight v, a step e apart, adds
!>
!>     v |g_j - g_i|**2 + c ((g_i + g_j).e - 2 (z_j - z_i))**2,   c = theta v/|e|**2.
!>
!> Routines work on the rows first to last of the graph, counted from 0.
module strewn_natural_penalty
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok, status_no_memory
  implicit none
  private
  public :: theta, stiffness_limits, smoothing_blocks, interpolation_blocks, apply_penalty

  real(wp), parameter :: theta = 4

  !> A link this many times stiffer than its surroundings is rigid to eight digits, and leaves them the other eight.
  real(wp), parameter :: rigid = 1e8_wp

contains

  !> The largest c that a site's links need when R + diag(loads) is factorised.
  !>
  !> c grows as the inverse cube of the distance, so a close pair's rounding error would swamp everything else in
  !> its rows. What holds a patch of sites in place is the lesser of its total load and its bending stiffness,
  !> about 1/diameter**2. Each site takes the most that this reaches over the runs of 1, 2, 4, ... sites along the
  !> curve that it belongs to.
  pure subroutine stiffness_limits(n, order, sites, loads, limits, status)
    integer, intent(in) :: n, order(0:n - 1)
    real(wp), intent(in) :: sites(2, 0:n - 1), loads(0:n - 1)
    real(wp), intent(out) :: limits(0:n - 1)
    integer, intent(out) :: status
    real(wp), parameter :: bending = 16
    real(wp), allocatable :: runs(:, :), held(:) ! a run's lowest x, y, -x and -y, and its load
    real(wp) :: stiffness
    integer :: i, left, right, width, count

    allocate (runs(5, 0:n - 1), held(0:n - 1), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    do i = 0, n - 1
      runs(:, i) = [sites(:, order(i)), -sites(:, order(i)), loads(order(i))]
      held(i) = runs(5, i)
    end do
    count = n
    width = 1
    do while (count > 1)
      width = 2*width
      do i = 0, (count - 1)/2
        left = 2*i
        right = min(left + 1, count - 1)
        runs(1:4, i) = min(runs(1:4, left), runs(1:4, right))
        runs(5, i) = runs(5, left) + (right - left)*runs(5, right)
        stiffness = min(runs(5, i), bending/max(sum((runs(1:2, i) + runs(3:4, i))**2), 1e-200_wp))
        held(i*width:min(i*width + width, n) - 1) = max(held(i*width:min(i*width + width, n) - 1), stiffness)
      end do
      count = (count + 1)/2
    end do
    stiffness = bending/sum((runs(1:2, 0) + runs(3:4, 0))**2)
    do i = 0, n - 1
      limits(order(i)) = rigid*max(held(i), stiffness)
    end do
    status = status_ok
  end subroutine stiffness_limits

  pure real(wp) function cubic_weight(weight, step, limit)
    real(wp), intent(in) :: weight, step(2), limit

    cubic_weight = min(theta*weight/(step(1)**2 + step(2)**2), limit)
  end function cubic_weight

  !> The 3N system, R with the loads added for the values. Blocks are transposed, as NumPy reads them.
  pure subroutine smoothing_blocks(first, last, starts, columns, weights, sites, limits, loads, blocks)
    integer, intent(in) :: first, last, starts(0:*), columns(0:*)
    real(wp), intent(in) :: weights(0:*), sites(2, 0:*), limits(0:*), loads(0:*)
    real(wp), intent(inout) :: blocks(3, 3, 0:*)
    real(wp) :: own(3, 3), e(2), c, v, cx, cy, xx, xy, yy
    integer :: i, j, p, diagonal

    do i = first, last
      own = 0
      own(1, 1) = loads(i)
      diagonal = starts(i)
      do p = starts(i), starts(i + 1) - 1
        j = columns(p)
        if (j == i) then
          diagonal = p
          cycle
        end if
        v = weights(p)
        e = sites(:, j) - sites(:, i)
        c = cubic_weight(v, e, max(limits(i), limits(j)))
        cx = c*e(1)
        cy = c*e(2)
        xx = cx*e(1)
        xy = cx*e(2)
        yy = cy*e(2)
        blocks(:, 1, p) = [-4*c, 2*cx, 2*cy]
        blocks(:, 2, p) = [-2*cx, xx - v, xy]
        blocks(:, 3, p) = [-2*cy, xy, yy - v]
        own(:, 1) = own(:, 1) + [4*c, 2*cx, 2*cy]
        own(2:3, 2) = own(2:3, 2) + [xx + v, xy]
        own(3, 3) = own(3, 3) + (yy + v)
      end do
      own(1, 2:3) = own(2:3, 1)
      own(2, 3) = own(3, 2)
      blocks(:, :, diagonal) = own
    end do
  end subroutine smoothing_blocks

  !> The 2N system: the rows and columns of R that belong to gradients.
  pure subroutine interpolation_blocks(first, last, starts, columns, weights, sites, blocks)
    integer, intent(in) :: first, last, starts(0:*), columns(0:*)
    real(wp), intent(in) :: weights(0:*), sites(2, 0:*)
    real(wp), intent(inout) :: blocks(4, 0:*)
    real(wp) :: own(4), cubic(4), e(2), c, v
    integer :: i, p, diagonal

    do i = first, last
      own = 0
      diagonal = starts(i)
      do p = starts(i), starts(i + 1) - 1
        if (columns(p) == i) then
          diagonal = p
          cycle
        end if
        v = weights(p)
        e = sites(:, columns(p)) - sites(:, i)
        c = cubic_weight(v, e, huge(c))
        cubic = c*[e(1)*e(1), e(1)*e(2), e(1)*e(2), e(2)*e(2)]
        blocks(:, p) = cubic - [v, 0.0_wp, 0.0_wp, v]
        own = own + (cubic + [v, 0.0_wp, 0.0_wp, v])
      end do
      blocks(:, diagonal) = own
    end do
  end subroutine interpolation_blocks

  !> R times k sets of jets, and these rows' share of the roughness. Differences are taken before any product with
  !> c, and alike from both ends of a link, so a stiff link's rounding errors are equal and opposite.
  pure subroutine apply_penalty(first, last, k, starts, columns, weights, sites, limits, jets, forces, roughness)
    integer, intent(in) :: first, last, k, starts(0:*), columns(0:*)
    real(wp), intent(in) :: weights(0:*), sites(2, 0:*), limits(0:*), jets(k, 3, 0:*)
    real(wp), intent(inout) :: forces(k, 3, 0:*)
    real(wp), intent(out) :: roughness(k)
    real(wp) :: e(2), c, v, misfit, turn(2), force(3), energy
    integer :: i, j, p, r

    do r = 1, k
      energy = 0
      do i = first, last
        force = 0
        do p = starts(i), starts(i + 1) - 1
          j = columns(p)
          if (j == i) cycle
          v = weights(p)
          e = sites(:, j) - sites(:, i)
          c = cubic_weight(v, e, max(limits(i), limits(j)))
          turn = jets(r, 2:3, i) - jets(r, 2:3, j)
          misfit = sum((jets(r, 2:3, i) + jets(r, 2:3, j))*e) - 2*(jets(r, 1, j) - jets(r, 1, i))
          force(1) = force(1) + 2*(c*misfit)
          force(2:3) = force(2:3) + (v*turn + (c*misfit)*e)
          energy = energy + (v*sum(turn**2) + (c*misfit)*misfit)
        end do
        forces(r, :, i) = force
      end do
      roughness(r) = energy/2
    end do
  end subroutine apply_penalty
end module strewn_natural_penalty
