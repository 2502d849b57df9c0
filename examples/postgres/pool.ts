import pg from 'pg';

/**
 * This file is a module, so each container evaluates it once, and all its tasks share this pool.
 * The server comes from PGHOST, PGPORT, PGUSER, PGPASSWORD and PGDATABASE.
 */
export const pool = new pg.Pool({
  // A container runs one task at a time, so the server sees at most as many connections as there are containers.
  max: 1,
  idleTimeoutMillis: 0,
  allowExitOnIdle: true,
  application_name: 'lambda-rdd-example',
});

// A frozen container may wake to a dead connection. The pool drops it and opens another.
pool.on('error', error => console.warn(`Lost an idle connection: ${error.message}`));
