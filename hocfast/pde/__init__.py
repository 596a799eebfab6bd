"""The finite-difference engine. Private: programs use the names that `hocfast` exports."""
