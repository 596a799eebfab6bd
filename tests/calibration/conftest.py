from tests.book.conftest import command as command
