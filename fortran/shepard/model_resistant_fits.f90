!> The robust nodal fits of the Shepard model.
!> After Thacker et al. (2010, sections 4.1 and 5).
!>
!> SHEPPACK forces each fit through its own site, so a wild value spoils its whole neighbourhood. Here the site is
!> one row like the others and the constant is free. A site that its own fit rejects keeps its value, as an
!> interpolant must, but only within half the distance to its nearest neighbour.
module strewn_shepard_model_resistant_fits
  use strewn_kinds, only: wp
  use strewn_status, only: status_no_memory
  use strewn_search_tree, only: search_tree
  use strewn_search_neighbours, only: site_list
  use strewn_shepard_terms, only: term_count
  use strewn_shepard_system, only: local_system, prepare_system, load_rows, solve_by_qr, error_growth, find_residuals
  use strewn_selection, only: select_smallest
  use strewn_shepard_robust, only: huber, bisquare, bisquare_width, normal_quartile, run_stage, improve_seed
  implicit none
  private
  public :: prepare_resistant, resist

  real(wp), parameter :: tie = 1e-6_wp !! lengths or residuals that differ by less than this share are equal
  real(wp), parameter :: normal_tertile = 0.4307_wp
  real(wp), parameter :: stage_growth = 10, seed_growth = 100 !! error growth allowed, over that of the whole fit

  type, public :: resistant_fit
    type(local_system) :: chain
    integer, allocatable :: sites(:), members(:)
    real(wp), allocatable :: gaps(:), spent(:), seed(:), best_seed(:), scratch(:)
  end type resistant_fit

contains

  pure subroutine prepare_resistant(fit, neighbours, d, degree, status)
    type(resistant_fit), intent(out) :: fit
    integer, intent(in) :: neighbours, d, degree
    integer, intent(out) :: status
    integer :: links

    links = term_count(d, degree) + 4
    allocate (fit%sites(neighbours + 1), fit%gaps(neighbours + 1), fit%spent(neighbours + 1), fit%members(links), &
              fit%seed(links), fit%best_seed(links), fit%scratch(links*(links + 1)), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    call prepare_system(fit%chain, links, d, degree, 1, status)
  end subroutine prepare_resistant

  !> Replaces the sound plain fit in `system` by a robust one, and shrinks the blending radius if need be.
  subroutine resist(fit, system, tree, values, site, near, reach, ripple, radius)
    type(resistant_fit), intent(inout) :: fit
    type(local_system), intent(inout) :: system
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: values(:, :), reach
    integer, intent(in) :: site
    type(site_list), intent(in) :: near
    logical, intent(in) :: ripple !! start from RIPPLE's seed, not from least squares
    real(wp), intent(inout) :: radius
    real(wp) :: floor, growth, scale
    integer :: rows, unknowns, stage, row
    logical :: succeeded

    unknowns = system%last - system%first + 2
    rows = 1 + count(near%squared(:system%rows) < (1 - tie)*reach**2)
    floor = tie*maxval(abs(system%gaps(:rows - 1, 1)))
    if (rows < unknowns + 3 .or. floor < tiny(floor)) return
    fit%sites(1) = site
    fit%sites(2:rows) = near%sites(:rows - 1)
    call load_rows(system, tree, values, site, fit%sites(:rows), 1/reach)
    system%last = system%last + 1
    system%weights(:rows) = 1
    call solve_by_qr(system)
    growth = error_growth(system)
    system%tolerated = stage_growth*growth
    if (ripple) call find_seed()
    call find_residuals(system)
    do stage = 1, 3
      scale = residual_scale()
      call run_stage(system, merge(huber, bisquare, stage == 1), scale, succeeded)
    end do
    scale = bisquare_width*residual_scale()
    if (abs(system%residuals(1)) > scale) then
      radius = min(radius, sqrt(near%squared(1))/2)
    else if (ripple) then
      ! A rejected neighbour probably lies over a crease.
      row = findloc(abs(system%residuals(2:rows)) > 2*scale, .true., 1)
      if (row > 0) radius = min(radius, sqrt(near%squared(min(max(row, 2*tree%d + 1), rows - 1))))
    end if

  contains

    !> From a rank past the residuals that any fit can make zero. RIPPLE's is low, since most rows may be off its facet.
    real(wp) function residual_scale()
      integer :: rank

      rank = unknowns + (rows - unknowns)/merge(3, 2, ripple) + 1
      fit%gaps(:rows) = abs(system%residuals(:rows))
      call select_smallest(fit%gaps(:rows), rank)
      residual_scale = max(floor, fit%gaps(rank)/merge(normal_tertile, normal_quartile, ripple))
    end function residual_scale

    !> Each chain offers its best subset; the one that most nearly fits the other rows too is the seed.
    subroutine find_seed()
      real(wp) :: least, best
      integer :: chains, chain, dropped(2)

      fit%chain%first = system%first
      fit%chain%last = system%last
      fit%chain%tolerated = seed_growth*growth
      fit%best_seed(:unknowns) = system%solution(:unknowns)
      least = huge(least)
      call order_ties()
      chains = min(rows - 1, 4*tree%d + 4)
      do chain = 0, merge(2, 1, rows > unknowns + 3)*chains - 1
        ! The later chains leave the site out, in case it is wild. They must fit far better to win.
        if (chain == chains) least = least/3
        call follow_chain(2 + mod(chain, chains), chain < chains)
        call load_rows(fit%chain, tree, values, site, fit%members(:unknowns + 3), 1/reach)
        best = huge(best)
        call improve_seed(fit%chain, floor, best, dropped, fit%seed(:unknowns), fit%scratch)
        if (dropped(1) == 0) cycle
        system%solution(:unknowns) = fit%seed(:unknowns)
        call find_residuals(system)
        best = residual_scale()
        if (best >= least - floor) cycle
        least = best
        fit%best_seed(:unknowns) = fit%seed(:unknowns)
        if (least <= 2*floor) exit
      end do
      system%solution(:unknowns) = fit%best_seed(:unknowns)
    end subroutine find_seed

    !> Equidistant rows go by label, not by rounding.
    subroutine order_ties()
      integer :: i, j

      do i = 3, rows
        do j = i, 3, -1
          if (near%squared(j - 2) < (1 - tie)*near%squared(i - 1)) exit
          if (tree%labels(fit%sites(j - 1)) < tree%labels(fit%sites(j))) exit
          fit%sites(j - 1:j) = [fit%sites(j), fit%sites(j - 1)]
        end do
      end do
      call load_rows(system, tree, values, site, fit%sites(:rows), 1/reach)
    end subroutine order_ties

    !> Perhaps the site, one row, and then again and again the free row nearest to the one before.
    subroutine follow_chain(start, with_site)
      integer, intent(in) :: start
      logical, intent(in) :: with_site
      integer :: link, next, a, i
      real(wp) :: least

      fit%spent(:rows) = 0
      fit%spent(1) = 8
      fit%members(1) = site
      next = start
      do link = merge(2, 1, with_site), unknowns + 3
        fit%members(link) = fit%sites(next)
        fit%spent(next) = 8 ! more than any squared distance within the unit ball
        fit%gaps(:rows) = fit%spent(:rows)
        do a = 1, tree%d
          fit%gaps(:rows) = fit%gaps(:rows) + (system%offsets(:rows, a) - system%offsets(next, a))**2
        end do
        least = huge(least)
        do i = 2, rows
          least = min(least, fit%gaps(i))
        end do
        do next = 2, rows - 1
          if (fit%gaps(next) <= (1 + tie)*least) exit
        end do
      end do
    end subroutine follow_chain
  end subroutine resist
end module strewn_shepard_model_resistant_fits
