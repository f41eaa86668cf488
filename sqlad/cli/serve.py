"""`sqlad serve`."""

from importlib.util import find_spec
from pathlib import Path

import click

from sqlad.cli.flags import PATH, argument, option
from sqlad.errors import SqladError

FLAGS = [
    argument("database", "A DuckDB file, a folder of data files, or one such file.", type=PATH),
    option("--host", "ADDRESS", "Where to listen. Any address but loopback needs a password.", default="127.0.0.1"),
    option("--port", "NUMBER", "0 takes any free port.", type=click.IntRange(0, 65535), default=5433),
    option("--password-file", "FILE", "Holds the password of user sqlad; or set SQLAD_PASSWORD.", type=PATH),
    option("--tls-cert", "FILE", "A PEM certificate, to offer TLS.", type=PATH),
    option("--tls-key", "FILE", "The certificate's PEM key.", type=PATH),
    option("--max-connections", "COUNT", "Clients at once.", type=click.IntRange(1), default=50),
    option("--statement-timeout", "SECONDS", "Cancel a longer statement.", type=float, default=300),
    option("--memory-limit", "SIZE", "Such as 4GB. The default is half of the machine's memory."),
    option(
        "--dialect",
        None,
        "Whose meaning the SQL has. BI tools need postgres; the default is duckdb.",
        type=click.Choice(("duckdb", "postgres")),
    ),
    option("--allow", "FOLDER", "Let views read the files here; may be repeated.", type=PATH, multiple=True),
]


@click.command(params=FLAGS)
def serve(
    database: Path,
    host: str,
    port: int,
    password_file: Path | None,
    tls_cert: Path | None,
    tls_key: Path | None,
    max_connections: int,
    statement_timeout: float,
    memory_limit: str | None,
    dialect: str | None,
    allow: tuple[Path, ...],
) -> None:
    """Serve a database or a folder, live and read-only, to BI tools and other PostgreSQL clients."""
    if not all(map(find_spec, ("pg_mimic", "psutil"))):
        raise SqladError('sqlad serve needs the server extra; install it with pip install ".[server]" in a clone.')
    import psutil

    from sqlad.server.settings import Settings, read_memory, read_password, read_tls

    settings = Settings(
        database=database,
        host=host,
        port=port,
        password=read_password(password_file),
        tls=read_tls(tls_cert, tls_key),
        max_connections=max_connections,
        statement_seconds=statement_timeout,
        memory_bytes=read_memory(memory_limit, psutil.virtual_memory().total),
        allowed=allow,
        postgres=dialect == "postgres",
    )
    from sqlad.server.service import run

    run(settings, mention_dialect=dialect is None)
