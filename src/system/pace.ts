// One thread serves all of a user's editors. So work that grows with a project goes in slices, one for each round of
// the event loop, and the jobs take turns. A small job ends in its first slice, before any other event.

const SLICE_MS = 8

let sliceEnd: number | undefined
const waiting: (() => void)[] = []

function beginSlice(): number {
  setImmediate(() => {
    const wake = waiting.shift()
    sliceEnd = wake && beginSlice()
    wake?.()
  })
  return performance.now() + SLICE_MS
}

/** To be awaited before each step of a job. */
export function pause(): Promise<void> | undefined {
  sliceEnd ??= beginSlice()
  return performance.now() >= sliceEnd ? new Promise((resolve) => waiting.push(resolve)) : undefined
}

export async function mapPaced<Item, Result>(
  items: Iterable<Item>,
  work: (item: Item) => Result | Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = []
  for (const item of items) {
    await pause()
    results.push(await work(item))
  }
  return results
}

export async function filterPaced<Item>(
  items: Iterable<Item>,
  keeps: (item: Item) => unknown,
): Promise<Item[]> {
  const kept: Item[] = []
  for (const item of items) {
    await pause()
    if (await keeps(item)) kept.push(item)
  }
  return kept
}

export async function findPaced<Item>(
  items: Iterable<Item>,
  matches: (item: Item) => unknown,
): Promise<Item | undefined> {
  for (const item of items) {
    await pause()
    if (await matches(item)) return item
  }
  return undefined
}
