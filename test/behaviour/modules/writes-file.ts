import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TaskContext } from 'lambda-rdd';

export const tablePath = join(tmpdir(), `table-${Math.random()}`);
if (TaskContext.get()) writeFileSync(tablePath, 'table');
