!> Splits text into rows and fields.
module strewn_fields
  use strewn_characters, only: byte, carriage_return, line_feed, minus, nine, quote, space, tab, zero
  use strewn_kinds, only: i8
  implicit none
  private
  public :: split_fields

contains

  !> Offsets count from 0. A field runs up to the byte before the next one starts, so it may end in blanks.
  !> Empty lines make no row. The counts are right even if the arrays are too short, so the caller can try again.
  pure subroutine split_fields(text, separator, field_start, row_start, fields, rows)
    integer(byte), intent(in), contiguous :: text(:)
    integer, intent(in) :: separator  !! a space stands for any run of spaces and tabs
    integer(i8), intent(inout), contiguous :: field_start(:)  !! each field's offset in the text, and one more
    integer(i8), intent(inout), contiguous :: row_start(:)  !! each row's first field, and one more
    integer(i8), intent(out) :: fields, rows
    logical :: ends_field(-128:127), padding(-128:127), new_row
    integer(i8) :: at, n

    n = size(text, kind=i8)
    ends_field = .false.
    ends_field([separator, line_feed, carriage_return]) = .true.
    if (separator == space) ends_field(tab) = .true.
    padding = .false.
    padding([space, tab]) = [.true., separator /= tab]

    fields = 0
    rows = 0
    at = 1
    new_row = .true.
    do
      if (separator == space) at = past(padding, at)
      if (at > n) then
        if (new_row .or. separator == space) exit
      else if (is_line_end(text(at)) .and. (new_row .or. separator == space)) then
        new_row = .true.
        at = at + 1
        cycle
      end if

      if (new_row) then
        rows = rows + 1
        if (rows <= size(row_start, kind=i8)) row_start(rows) = fields
      end if
      fields = fields + 1
      if (fields <= size(field_start, kind=i8)) field_start(fields) = at - 1

      at = past(padding, at)
      if (at > n) exit
      if (text(at) == quote) at = past_quotes(at)
      do while (at <= n)
        if (ends_field(text(at))) exit
        at = at + 1
      end do
      if (at > n) exit
      new_row = is_line_end(text(at))
      at = at + 1
    end do
    if (rows < size(row_start, kind=i8)) row_start(rows + 1) = fields
    if (fields < size(field_start, kind=i8)) field_start(fields + 1) = n + 1

  contains

    pure function past(skipped, from) result(next)
      logical, intent(in) :: skipped(-128:127)
      integer(i8), intent(in) :: from
      integer(i8) :: next

      do next = from, n
        if (.not. skipped(text(next))) exit
      end do
    end function past

    !> A stray quote, such as a ditto mark, must not swallow rows. It is an ordinary byte unless its partner
    !> ends a field, and what lies between them is one line or does not look like rows of numbers.
    pure function past_quotes(opening) result(next)
      integer(i8), intent(in) :: opening
      integer(i8) :: next, i, after, numbers
      logical :: several_lines

      next = opening
      numbers = 0
      several_lines = .false.
      i = opening + 1
      do while (i < n)
        if (text(i) == quote) then
          if (text(i + 1) /= quote) exit
          i = i + 1
        else if (ends_field(text(i))) then
          several_lines = several_lines .or. is_line_end(text(i))
          if (text(i + 1) == minus .or. (text(i + 1) >= zero .and. text(i + 1) <= nine)) numbers = numbers + 1
        end if
        i = i + 1
      end do
      if (i > n .or. (several_lines .and. numbers >= 2)) return
      if (text(i) /= quote) return
      after = i + 1
      if (separator /= space) after = past(padding, after)
      if (after <= n) then
        if (.not. ends_field(text(after))) return
      end if
      next = after
    end function past_quotes
  end subroutine split_fields

  elemental logical function is_line_end(letter)
    integer(byte), intent(in) :: letter

    is_line_end = letter == line_feed .or. letter == carriage_return
  end function is_line_end
end module strewn_fields
