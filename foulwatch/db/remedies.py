"""What to do when PostgreSQL refuses because of how it is set up."""

from __future__ import annotations

USE_UTF8 = (
    "foulwatch needs a database that can hold any text, such as μ. Make one with: "
    "CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0;\n"
    "`foulwatch backup` and `foulwatch restore` carry what is stored already into it."
)
_OWN_SCHEMA = "Or give it a schema of its own: CREATE SCHEMA AUTHORIZATION {role};"
_MAY_CREATE = (
    "Let the role create tables. As the database's owner, run: "
    "GRANT USAGE, CREATE ON SCHEMA {schema} TO {role};\n" + _OWN_SCHEMA
)
_BY_SQLSTATE = {
    "42501": (  # insufficient privilege
        "This role may not do that. Writing and upgrading need the role that created foulwatch's "
        "tables. One that may read only the views can use `foulwatch query`; for all that only "
        "reads, run: GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role};"
    ),
    "3F000": _MAY_CREATE,  # no schema to create in
    "42P07": (  # the name is taken
        "Nothing was changed. Give foulwatch an empty database. " + _OWN_SCHEMA
    ),
    "2BP01": (  # other objects depend on it
        "An upgrade makes foulwatch's views anew, and nothing was changed. Drop your own views "
        "that read them, run this again, and then create yours again."
    ),
    "25006": "This role or server only reads. Use one that may write.",
    "22P05": USE_UTF8,  # untranslatable character
}


def remedy_for(sqlstate: str | None, said: str, role: str | None) -> str | None:
    """`said` is the first line of the server's message."""
    if "unsupported startup parameter" in said:
        return (
            "PgBouncer takes no `options`. Remove them from the URL and from PGOPTIONS, and set "
            "them for the role: ALTER ROLE name SET search_path = schema;"
        )
    remedy, schema = _BY_SQLSTATE.get(sqlstate or ""), "public"
    if sqlstate == "42501" and "for schema " in said:
        remedy, schema = _MAY_CREATE, said.rpartition("for schema ")[2]
    return remedy and remedy.format(role=f'"{role}"' if role else "the_role", schema=schema)
