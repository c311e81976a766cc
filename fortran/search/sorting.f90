!> The orderings that the searches need.
module strewn_search_sorting
  use strewn_kinds, only: wp
  use strewn_status, only: status_no_memory
  implicit none
  private
  public :: sort_sites, z_order

contains

  !> Sorts sites by rising key, then label. Keys are dealt into buckets first, which leaves little to insert.
  pure subroutine sort_sites(count, keys, sites, labels, spare_keys, spare)
    integer, value :: count
    real(wp), intent(inout) :: keys(count)
    integer, intent(inout) :: sites(count)
    integer, intent(in) :: labels(*)
    real(wp), intent(out) :: spare_keys(count)
    integer, intent(out) :: spare(count, 4)
    real(wp) :: least, most
    integer :: gap, fullest

    fullest = count
    if (count > 6) then
      least = keys(1)
      most = least
      !$omp simd reduction(min:least) reduction(max:most)
      do gap = 1, count
        least = min(least, keys(gap))
        most = max(most, keys(gap))
      end do
      if (most - least > 1e-290_wp .and. most < huge(most)) then
        spare_keys = keys
        spare(:, 1) = sites
        call deal(count, spare_keys, spare(:, 1), least, (2*count - 1)/(most - least), spare(:, 2), spare(:, 3:4), &
                  keys, sites, fullest)
      end if
    end if
    gap = 1
    do while (gap < fullest/12)
      gap = 3*gap + 1
    end do
    do while (gap > 0)
      call insert(count, gap, keys, sites, labels)
      gap = gap/3
    end do
  end subroutine sort_sites

  pure subroutine deal(count, old_keys, old_sites, least, factor, bucket, filled, keys, sites, fullest)
    integer, intent(in) :: count, old_sites(count)
    real(wp), intent(in) :: old_keys(count), least, factor
    integer, intent(out) :: bucket(count), filled(0:2*count - 1), sites(count), fullest
    real(wp), intent(out) :: keys(count)
    integer :: i, total, here

    bucket = int((old_keys - least)*factor)
    filled = 0
    do i = 1, count
      filled(bucket(i)) = filled(bucket(i)) + 1
    end do
    total = 0
    fullest = 0
    do i = 0, 2*count - 1
      here = filled(i)
      fullest = max(fullest, here)
      filled(i) = total
      total = total + here
    end do
    do i = 1, count
      here = filled(bucket(i)) + 1
      filled(bucket(i)) = here
      keys(here) = old_keys(i)
      sites(here) = old_sites(i)
    end do
  end subroutine deal

  !> One pass of Shell's sort.
  pure subroutine insert(count, gap, keys, sites, labels)
    integer, intent(in) :: count, gap, labels(*)
    real(wp), intent(inout) :: keys(count)
    integer, intent(inout) :: sites(count)
    real(wp) :: key
    integer :: i, j, site

    do i = gap + 1, count
      key = keys(i)
      if (keys(i - gap) < key) cycle
      site = sites(i)
      j = i
      do while (j > gap)
        if (keys(j - gap) < key) exit
        if (keys(j - gap) <= key) then
          if (labels(sites(j - gap)) <= labels(site)) exit
        end if
        keys(j) = keys(j - gap)
        sites(j) = sites(j - gap)
        j = j - gap
      end do
      keys(j) = key
      sites(j) = site
    end do
  end subroutine insert

  !> An order in which consecutive points are mostly close: a Z curve through their part of the region round a box.
  subroutine z_order(points, lower, upper, order, status)
    real(wp), intent(in), contiguous :: points(:, :) !! (d, m), which need not be finite
    real(wp), intent(in) :: lower(:), upper(:)
    integer, intent(out), contiguous :: order(:)
    integer, intent(out) :: status
    integer, parameter :: most_bits = 22
    integer, allocatable :: keys(:), halfway(:), spread_bits(:)
    real(wp) :: start(most_bits), finish(most_bits), factor, floor, ceiling, least, most, place
    integer :: m, axes, bits, digit, a, i

    m = size(order)
    axes = min(size(points, 1), most_bits)
    bits = min(most_bits, bit_size(m) - leadz(m) + 4)/axes
    bits = max(1, min(bits, 12))
    digit = (bits*axes + 1)/2
    allocate (keys(m), halfway(m), spread_bits(0:2**bits - 1), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    spread_bits(0) = 0
    do i = 1, 2**bits - 1
      spread_bits(i) = ior(shiftl(spread_bits(shiftr(i, 1)), axes), iand(i, 1))
    end do
    do a = 1, axes
      ! A few far points must not squeeze the others into one cell.
      floor = lower(a) - 4*(upper(a) - lower(a))
      ceiling = upper(a) + 4*(upper(a) - lower(a))
      least = ceiling
      most = floor
      do i = 1, m
        least = merge(points(a, i), least, points(a, i) < least)
        most = merge(points(a, i), most, points(a, i) > most)
      end do
      start(a) = max(least, floor)
      finish(a) = max(min(most, ceiling), start(a))
    end do
    factor = (2**bits - 0.01_wp)/max(maxval(finish(:axes) - start(:axes)), 1e-290_wp)
    keys = 0
    do a = 1, axes
      do i = 1, m
        place = min(merge(points(a, i), start(a), points(a, i) > start(a)), finish(a))
        keys(i) = 2*keys(i) + spread_bits(int((place - start(a))*factor))
      end do
    end do
    do i = 1, m
      order(i) = i
    end do
    call radix_pass(keys, 0, digit, order, halfway)
    call radix_pass(keys, digit, digit, halfway, order)
  end subroutine z_order

  pure subroutine radix_pass(keys, shift, bits, before, after)
    integer, intent(in), contiguous :: keys(:), before(:)
    integer, intent(in) :: shift, bits
    integer, intent(out), contiguous :: after(:)
    integer :: filled(0:2048), i, digit

    filled(:2**bits) = 0
    do i = 1, size(keys)
      digit = ibits(keys(i), shift, bits) + 1
      filled(digit) = filled(digit) + 1
    end do
    do i = 1, 2**bits
      filled(i) = filled(i) + filled(i - 1)
    end do
    do i = 1, size(keys)
      digit = ibits(keys(before(i)), shift, bits)
      filled(digit) = filled(digit) + 1
      after(filled(digit)) = before(i)
    end do
  end subroutine radix_pass
end module strewn_search_sorting
