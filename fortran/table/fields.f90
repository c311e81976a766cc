!> Splits text into rows and fields.
module strewn_fields
  use strewn_characters, only: byte, carriage_return, each_byte, first_byte_lowest, line_feed, low_halves, minus, &
                               nine, quote, space, tab, zero
  use strewn_kinds, only: i8
  implicit none
  private
  public :: split_fields

contains

  !> Offsets count from 0. A field runs up to the byte before the next one starts, so it may end in blanks.
  !> Empty lines make no row. The counts are right even if the arrays are too short, so the caller can try again.
  pure subroutine split_fields(n, text, offset, separator, field_room, field_start, row_room, widths, fields, rows)
    integer(i8), value :: n, field_room, row_room
    integer(byte), intent(in) :: text(n)  !! whole lines
    integer(i8), value :: offset  !! of this text in the file
    integer, value :: separator  !! a space stands for any run of spaces and tabs
    integer(i8), intent(inout) :: field_start(field_room)  !! each field's offset, and one more
    integer(i8), intent(inout) :: widths(row_room)  !! the fields in each row
    integer(i8), intent(out) :: fields, rows
    logical :: ends_field(-128:127), padding(-128:127), new_row
    integer(i8) :: at, from, field, row, width
    integer :: plain

    ends_field = .false.
    ends_field([separator, line_feed, carriage_return]) = .true.
    if (separator == space) ends_field(tab) = .true.
    padding = .false.
    padding([space, tab]) = [.true., separator /= tab]

    field = 0
    row = 0
    width = 0
    at = 1
    new_row = .true.
    do
      if (separator == space) at = past(n, text, padding, at)
      if (at > n) then
        if (new_row .or. separator == space) exit
      else if (is_line_end(text(at)) .and. (new_row .or. separator == space)) then
        new_row = .true.
        at = at + 1
        cycle
      end if

      row = row + merge(1, 0, new_row)
      width = merge(1_i8, width + 1, new_row)
      field = field + 1
      if (row <= row_room) widths(row) = width
      if (field <= field_room) field_start(field) = offset + at - 1

      at = past(n, text, padding, at)
      if (at > n) exit
      if (text(at) == quote) at = past_quotes(n, text, ends_field, padding, at)
      from = at
      do while (first_byte_lowest .and. from + 7 <= n)
        plain = plain_bytes(text(from:from + 7), separator)
        from = from + plain
        if (plain < 8) exit
      end do
      do at = from, n
        if (ends_field(text(at))) exit
      end do
      if (at > n) exit
      new_row = is_line_end(text(at))
      at = at + 1
    end do
    if (field < field_room) field_start(field + 1) = offset + n + 1
    fields = field
    rows = row
  end subroutine split_fields

  !> How many of eight bytes come before the first separator, tab or line end.
  pure integer function plain_bytes(bytes, separator)
    integer(byte), intent(in) :: bytes(8)
    integer, intent(in) :: separator
    integer(i8) :: differing, not_separator, not_control

    differing = ieor(transfer(bytes, 0_i8), separator*each_byte)
    not_separator = iand(ior(differing, shiftr(differing, 4)), low_halves) + low_halves
    not_control = iand(shiftr(transfer(bytes, 0_i8), 4), low_halves) + low_halves
    plain_bytes = trailz(iand(not(iand(not_separator, not_control)), 16*each_byte))/8
  end function plain_bytes

  pure function past(n, text, skipped, from) result(next)
    integer(i8), intent(in) :: n, from
    integer(byte), intent(in) :: text(n)
    logical, intent(in) :: skipped(-128:127)
    integer(i8) :: next

    do next = from, n
      if (.not. skipped(text(next))) exit
    end do
  end function past

  !> A stray quote, such as a ditto mark, must not swallow rows. It is an ordinary byte unless its partner
  !> ends a field, and what lies between them is one line or does not look like rows of numbers.
  pure function past_quotes(n, text, ends_field, padding, opening) result(next)
    integer(i8), value :: n, opening
    integer(byte), intent(in) :: text(n)
    logical, intent(in) :: ends_field(-128:127), padding(-128:127)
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
    if (.not. ends_field(space)) after = past(n, text, padding, after)
    if (after <= n) then
      if (.not. ends_field(text(after))) return
    end if
    next = after
  end function past_quotes

  elemental logical function is_line_end(letter)
    integer(byte), intent(in) :: letter

    is_line_end = letter == line_feed .or. letter == carriage_return
  end function is_line_end
end module strewn_fields
