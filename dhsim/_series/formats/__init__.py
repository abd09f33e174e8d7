"""A small reader for each format that is not a plain table with a row for each time.

    archives, json_records      bytes to a sheet
    weather_years               EPW, TMY3, DWD's TRY, and other tables with no year
    hour_columns                a row for each day and a column for each hour
    months                      months, quarters and years as times
    untimed                     rows with no times, which follow from `start`

The last four take a sheet and the user's options. They return None if the sheet is not in their
format, and else a plain table with the options that read it. Rows keep their numbers.
"""
