!> Evaluates a Shepard interpolant of any dimension and degree.
!> Thacker et al. (2010, section 3.2).
!>
!> Points are sorted along a Z curve. One search finds the sites that reach a whole run of them; each packet of the
!> run then picks its own from those. Sites are summed by rising label, so a point's value is the same to the last
!> bit whatever other points come with it, and whatever the tree.
module strewn_shepard_evaluation
  use strewn_kinds, only: wp, i8, eps, lanes => packet_lanes
  use strewn_status, only: status_ok, status_no_memory, status_bad_argument
  use strewn_search_tree, only: search_tree, view_tree, low, high
  use strewn_search_box_loops, only: strip_distances
  use strewn_search_sorting, only: sort_sites, z_order
  use strewn_search_neighbours, only: site_list
  use strewn_search_covering_balls, only: find_covering
  use strewn_shepard_terms, only: list_terms
  use strewn_shepard_weight_loops, only: weigh_packet
  use strewn_shepard_blend_loops, only: blend_values, blend_derivatives
  use strewn_shepard_extrapolation, only: nearest_mean, fading_mean
  implicit none
  private
  public :: evaluate, evaluate_plainly, reach_of, in_range

  !> Whose conventions hold. Only the quadratic routines keep their radii squared.
  integer, parameter, public :: as_model = 0, as_lshepval = 1, as_quadratic = 2, as_cubic = 3
  integer, parameter, public :: ier_outside = 2, ier_extrapolated = 1, ier_sharp_angle = 2
  real(wp), parameter, public :: not_a_number = transfer(-1_i8, 1.0_wp)

  real(wp), parameter, public :: largest = 1e150_wp !! of a coordinate or a value
  real(wp), parameter, public :: farthest = 1e152_wp !! squared distances must not overflow
  real(wp), parameter :: thin_cover = 0.04_wp !! one radius gives this much cover at 5/6 of its length
  integer, parameter :: longest_run = 16*lanes

  !> The nodal polynomials, in the tree's order.
  type, public :: interpolant
    integer :: style, degree
    real(wp), pointer, contiguous :: radii(:)
    real(wp), pointer, contiguous :: values(:, :) !! (sides, n)
    real(wp), pointer, contiguous :: coefficients(:, :, :) !! (terms, sides, n)
    real(wp), pointer, contiguous :: overall(:) => null() !! the model's mean values
  end type interpolant

  !> The sites that reach a run of points, those picked for the packet in hand, and scratch.
  type :: workspace
    integer :: room = 0, count, picked
    real(wp) :: top(lanes), least_radius
    integer, allocatable :: picks(:), terms(:, :)
    real(wp), allocatable :: centres(:, :), radii(:), reach(:), gaps(:), closeness(:, :)
    real(wp), allocatable :: points(:, :), offsets(:, :), jets(:, :, :), vectors(:, :), background(:, :)
    type(site_list) :: covering, near
  end type workspace

contains

  !> A squared radius for the search, never too small.
  elemental real(wp) function reach_of(style, radius) result(reach)
    integer, intent(in) :: style
    real(wp), intent(in) :: radius

    reach = radius
    if (style /= as_quadratic) reach = radius**2*(1 + 4*eps)
    if (.not. radius > 0) reach = -1
  end function reach_of

  pure logical function in_range(length, array, bound)
    integer(i8), intent(in) :: length
    real(wp), intent(in) :: array(length), bound
    real(wp) :: strays
    integer(i8) :: i

    strays = 0
    !$omp simd reduction(+:strays) simdlen(8)
    do i = 1, length
      strays = strays + merge(0.0_wp, 1.0_wp, abs(array(i)) <= bound)
    end do
    in_range = strays < 1
  end function in_range

  !> `evaluate` without a tree, for few sites or few points. Refuses sites, values or radii that are out of range.
  subroutine evaluate_plainly(sites, labels, surface, points, results, codes, status)
    real(wp), intent(in), contiguous, target :: sites(:, :) !! (n, d)
    integer, intent(in), contiguous, target :: labels(:)
    type(interpolant), intent(in) :: surface
    real(wp), intent(in), contiguous :: points(:, :)
    real(wp), intent(out), contiguous :: results(:, 0:, :)
    integer, intent(out) :: codes(:), status
    real(wp), allocatable, target :: reach(:), box(:)
    integer, target :: lowest(2)
    integer :: n, i

    n = size(sites, 1)
    status = status_bad_argument
    if (.not. (in_range(size(sites, kind=i8), sites, largest) .and. in_range(int(n, i8), surface%values, largest) &
               .and. in_range(int(n, i8), surface%radii, huge(largest)))) return
    allocate (reach(n), box(4*size(sites, 2)), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    do i = 1, n
      reach(i) = reach_of(surface%style, surface%radii(i))
    end do
    box = 0
    lowest = 0
    call evaluate(view_tree(n, size(sites, 2), 1, sites, labels, box, lowest), reach, box, surface, points, results, &
                  codes, status)
  end subroutine evaluate_plainly

  !> A point that is not finite gives NaN, and the code of one outside every radius.
  subroutine evaluate(tree, site_reach, node_reach, surface, points, results, codes, status)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: site_reach(*), node_reach(*) !! as `find_covering` takes them
    type(interpolant), intent(in) :: surface
    real(wp), intent(in), contiguous :: points(:, :) !! (d, m)
    !> (sides, 0:last, m): the value, then the gradient if last >= d, then the Hessian if last = d + d*d
    real(wp), intent(out), contiguous :: results(:, 0:, :)
    integer, intent(out) :: codes(:), status
    type(workspace) :: work
    real(wp), allocatable :: sorted(:, :)
    integer, allocatable :: order(:)
    integer :: d, m, first, last, start, run, single, most, i
    logical :: ordinary

    d = tree%d
    m = size(points, 2)
    allocate (sorted(m, d), order(m), work%terms(3, size(surface%coefficients, 1)), work%points(lanes, d), &
              work%offsets(lanes, 0:d), work%jets(lanes, 0:ubound(results, 2), 6), work%vectors(d, 2), &
              work%background(size(results, 1), 0:ubound(results, 2)), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    call list_terms(d, surface%degree, work%terms)
    ordinary = in_range(d*int(m, i8), points, farthest)
    call arrange(d, m, points, ordinary, tree, sorted, order, status)

    ! The run doubles while it gathers few more sites than one point does, and halves when it gathers many.
    first = 1
    run = 1
    single = 0
    do while (first <= m .and. status == status_ok)
      last = min(m, first + run - 1)
      most = merge(huge(most), min(run, lanes)*min(max(single, 24), 2**27), run == 1)
      call bound_points(m, d, sorted, first, last, work%vectors(:, low), work%vectors(:, high))
      call find_covering(tree, site_reach, node_reach, work%vectors(:, low), work%vectors(:, high), most, &
                         work%covering, status)
      if (status /= status_ok) return
      if (work%covering%count > most) then
        run = run/2
        cycle
      end if
      if (run == 1) single = work%covering%count
      call hold_sites(tree, site_reach, surface, work, status)
      do start = first, last, lanes
        if (status /= status_ok) return
        i = min(last, start + lanes - 1)
        call pick_sites(m, d, sorted, start, i, run > lanes, work)
        call evaluate_packet(tree, surface, order(start:i), work, results, codes, status)
      end do
      if (tree%depth > 0 .and. work%count <= min(2*run, lanes)*real(max(single, 24))/2) run = min(2*run, longest_run)
      first = last + 1
    end do
    if (ordinary) return
    do i = 1, m
      if (all(abs(points(:, i)) <= huge(farthest))) cycle
      results(:, :, i) = not_a_number
    end do
  end subroutine evaluate

  !> Copies the points in the order in which they will be taken, with any that are not ordinary brought within range.
  subroutine arrange(d, m, points, ordinary, tree, sorted, order, status)
    integer, intent(in) :: d, m
    real(wp), intent(in) :: points(d, m)
    logical, intent(in) :: ordinary
    type(search_tree), intent(in) :: tree
    real(wp), intent(out) :: sorted(m, d)
    integer, intent(out) :: order(m), status
    integer :: i, a

    status = status_ok
    if (m > lanes .and. tree%depth > 0) then
      call z_order(points, tree%boxes(2, low, :, 0), tree%boxes(2, high, :, 0), order, status)
      if (status /= status_ok) return
    else
      do i = 1, m
        order(i) = i
      end do
    end if
    do i = 1, m
      !GCC$ novector
      do a = 1, d
        sorted(i, a) = points(a, order(i))
      end do
    end do
    if (.not. ordinary) sorted = merge(sorted, sign(farthest, sorted), abs(sorted) <= farthest)
  end subroutine arrange

  pure subroutine bound_points(m, d, points, first, last, lower, upper)
    integer, intent(in) :: m, d, first, last
    real(wp), intent(in) :: points(m, d)
    real(wp), intent(out) :: lower(d), upper(d)
    real(wp) :: least, most
    integer :: a, i

    do a = 1, d
      least = points(first, a)
      most = least
      do i = first + 1, last
        least = min(least, points(i, a))
        most = max(most, points(i, a))
      end do
      lower(a) = least
      upper(a) = most
    end do
  end subroutine bound_points

  !> Copies the covering sites into the workspace, by rising label.
  subroutine hold_sites(tree, site_reach, surface, work, status)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: site_reach(*)
    type(interpolant), intent(in) :: surface
    type(workspace), intent(inout) :: work
    integer, intent(out) :: status
    integer :: count, room, i, a

    status = status_ok
    count = work%covering%count
    if (count >= work%room) then
      if (work%room > 0) deallocate (work%picks, work%centres, work%radii, work%reach, work%gaps, work%closeness)
      room = count + count/4 + 8
      allocate (work%picks(room), work%centres(room, tree%d), work%radii(room), work%reach(room), &
                work%gaps(room), work%closeness(lanes, room), stat=status)
      if (status /= 0) then
        status = status_no_memory
        return
      end if
      work%room = room
    end if
    work%count = count
    associate (sites => work%covering%sites, keys => work%covering%squared)
      do i = 1, count
        keys(i) = tree%labels(sites(i))
      end do
      if (any(keys(2:count) < keys(:count - 1))) then
        call sort_sites(count, keys, sites, tree%labels, work%covering%spare_keys, work%covering%spare)
      end if
      work%least_radius = huge(farthest)
      do i = 1, count
        work%reach(i) = site_reach(sites(i))
        if (surface%style == as_quadratic) then
          work%radii(i) = sqrt(work%reach(i))
        else
          work%radii(i) = surface%radii(sites(i))
        end if
        work%least_radius = min(work%least_radius, work%radii(i))
      end do
      do a = 1, tree%d
        do i = 1, count
          work%centres(i, a) = tree%sites(sites(i), a)
        end do
      end do
    end associate
  end subroutine hold_sites

  !> Loads a packet, repeating its last point to fill the lanes, and picks the held sites that reach it.
  pure subroutine pick_sites(m, d, points, first, last, sift, work)
    integer, intent(in) :: m, d, first, last
    real(wp), intent(in) :: points(m, d)
    logical, intent(in) :: sift
    type(workspace), intent(inout) :: work
    integer :: i, a, picked

    do a = 1, d
      do i = 1, lanes
        work%points(i, a) = points(min(first + i - 1, last), a)
      end do
    end do
    if (sift) then
      call bound_points(m, d, points, first, last, work%vectors(:, low), work%vectors(:, high))
      call strip_distances(work%room, d, work%centres, 1, work%count, work%vectors(:, low), work%vectors(:, high), &
                           work%gaps)
    else
      work%gaps(:work%count) = 0
    end if
    picked = 0
    do i = 1, work%count
      work%picks(picked + 1) = i
      picked = picked + merge(1, 0, work%gaps(i) <= work%reach(i))
    end do
    work%picked = picked
  end subroutine pick_sites

  subroutine evaluate_packet(tree, surface, packet, work, results, codes, status)
    type(search_tree), intent(in) :: tree
    type(interpolant), intent(in) :: surface
    integer, intent(in), contiguous :: packet(:) !! the caller's numbers of the points in the lanes
    type(workspace), intent(inout) :: work
    real(wp), intent(inout), contiguous :: results(:, 0:, :)
    integer, intent(inout) :: codes(:), status
    integer :: side, sides, last, lane, i, j

    sides = size(results, 1)
    last = ubound(results, 2)
    call weigh_packet(tree%d, work%room, work%picked, work%picks, work%centres, work%radii, work%reach, &
                      surface%style == as_quadratic, work%points, work%closeness, work%top)
    do side = 1, sides
      if (last > 0) then
        call blend_derivatives(tree%d, work%room, work%picked, work%picks, work%centres, work%radii, &
                               work%covering%sites, work%points, work%closeness, work%top, max(2, surface%degree), &
                               sides, side, size(work%terms, 2), work%terms, surface%values, surface%coefficients, &
                               last, work%offsets, work%jets(:, :, 2:), work%jets(:, :, 1))
      end if
      call blend_values(tree%d, work%room, work%picked, work%picks, work%centres, work%covering%sites, work%points, &
                        work%closeness, work%top, surface%degree, sides, side, size(work%terms, 2), surface%values, &
                        surface%coefficients, work%jets(:, 0, 1))
      do j = 0, last
        do lane = 1, size(packet)
          results(side, j, packet(lane)) = work%jets(lane, j, 1)
        end do
      end do
    end do
    do lane = 1, size(packet)
      i = packet(lane)
      codes(i) = merge(0, ier_outside, work%top(lane) > 0)
      if (status /= status_ok) return
      if (surface%style == as_lshepval) then
        call finish_lshepval(tree, surface, work%points(lane, :), lane, work, results(1, 0, i), codes(i), status)
      else if (surface%style == as_model .and. work%top(lane) < sqrt(thin_cover)/work%least_radius) then
        call fade_out(tree, surface, work%points(lane, :), lane, work, results(:, :, i), status)
      end if
    end do
  end subroutine evaluate_packet

  !> LSHEPVAL's rules for points at a site or outside every radius, and its warning of a crease.
  subroutine finish_lshepval(tree, surface, point, lane, work, value, code, status)
    type(search_tree), intent(in) :: tree
    type(interpolant), intent(in) :: surface
    real(wp), intent(in) :: point(:)
    integer, intent(in) :: lane
    type(workspace), intent(inout) :: work
    real(wp), intent(inout) :: value
    integer, intent(inout) :: code, status
    real(wp) :: weight, total, length
    integer :: c, held

    if (code == ier_outside) then
      code = ier_extrapolated
      call nearest_mean(tree, surface%values(1, :), point, work%near, value, status)
      return
    end if
    associate (mean => work%vectors(:, 1), closeness => work%closeness(lane, :))
      mean = 0
      total = 0
      do c = 1, work%picked
        if (closeness(c) <= 0) cycle
        held = work%picks(c)
        if (closeness(c)*work%radii(held) > 0.1_wp/eps) then
          if (work%radii(held) - sqrt(sum((point - work%centres(held, :))**2)) >= work%radii(held)) then
            value = surface%values(1, work%covering%sites(held))
            return
          end if
        end if
        weight = (closeness(c)/work%top(lane))**2
        total = total + weight
        mean = mean + weight*surface%coefficients(:, 1, work%covering%sites(held))
      end do
      mean = mean/total
      length = sqrt(1 + sum(mean**2))
      do c = 1, work%picked
        if (closeness(c) <= 0) cycle
        associate (slope => surface%coefficients(:, 1, work%covering%sites(work%picks(c))))
          if (1 + dot_product(mean, slope) < 0.9_wp*length*sqrt(1 + sum(slope**2))) code = ier_sharp_angle
        end associate
        if (code /= 0) return
      end do
    end associate
  end subroutine finish_lshepval

  !> Where the cover, the sum of (radius/distance - 1)**2, is thin, passes smoothly over to the nearest values.
  subroutine fade_out(tree, surface, point, lane, work, jet, status)
    type(search_tree), intent(in) :: tree
    type(interpolant), intent(in) :: surface
    real(wp), intent(in) :: point(:)
    integer, intent(in) :: lane
    type(workspace), intent(inout) :: work
    real(wp), intent(inout) :: jet(:, 0:)
    integer, intent(out) :: status
    real(wp) :: cover, share, lack
    integer :: c, a

    status = status_ok
    associate (slope => work%vectors(:, 1), mean => work%background)
      cover = 0
      slope = 0
      do c = 1, work%picked
        if (work%closeness(lane, c) <= 0) cycle
        associate (radius => work%radii(work%picks(c)), centre => work%centres(work%picks(c), :))
          if (work%closeness(lane, c) >= 1/radius) return
          share = work%closeness(lane, c)*radius
          cover = cover + share**2
          if (cover >= thin_cover) return
          slope = slope - 2*share*(1 + share)**3/radius**2*(point - centre)
        end associate
      end do
      call fading_mean(tree, surface%values, surface%overall, point, work%near, mean, status)
      lack = 1 - cover/thin_cover
      do a = 1, ubound(jet, 2)
        jet(:, a) = mean(:, a) + (1 - lack**2)*(jet(:, a) - mean(:, a)) &
                    + 2*lack*slope(a)/thin_cover*(jet(:, 0) - mean(:, 0))
      end do
      jet(:, 0) = mean(:, 0) + (1 - lack**2)*(jet(:, 0) - mean(:, 0))
    end associate
  end subroutine fade_out
end module strewn_shepard_evaluation
