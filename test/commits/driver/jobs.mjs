// The user's script: all that the test asks of the package.

/** Two versions of a callback. `save` passes either at the same call site. */
const CALLBACKS = {
  first: value => row => ({ ...row, by: `first${value}` }),
  mended: value => row => ({ ...row, by: `mended${value}` }),
};

const MODES = {
  plain: {},
  append: { append: true },
  overwrite: { overwrite: true },
  partitions: { overwrite: 'partitions' },
};

export function save(sc, { url, isPartitioned, inputFolder }, { mode, slices, code, value }) {
  const input = slices[0].file
    ? sc.jsonLines(slices.map(({ file }) => `${inputFolder}/${file}`))
    : sc.parallelize(
        slices.flatMap(({ rows }) => rows),
        slices.length,
      );
  const options = { ...MODES[mode], ...(isPartitioned && { partitionBy: ['p'] }) };
  return input.map(CALLBACKS[code](value)).saveAsJsonLines(url, options);
}

export async function read(sc, { url, isPartitioned }, { by, values }) {
  const options = { partitionColumns: isPartitioned, ...(by === 'where' && { where: { p: values } }) };
  const ending = { glob: isPartitioned ? '/p=*/part-*' : '/part-*', subfolder: `/p=${values?.[0]}` }[by] ?? '';
  return sc.jsonLines(url + ending, options).collect();
}

/** A script whose last job fails keeps its record. */
export async function failLater(sc) {
  const failing = sc.parallelize([0], 1).foreach(() => {
    throw new Error('A later step fails');
  });
  await failing.catch(() => {});
}
