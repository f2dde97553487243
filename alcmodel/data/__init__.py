"""A user's tables in, validated `Data` out. Start at `loading`; `reading` opens every table."""
