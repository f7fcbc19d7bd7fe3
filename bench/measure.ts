import { randomInt } from 'node:crypto'
import { readFileSync } from 'node:fs'

export function percentile(values: number[], percent: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor((values.length * percent) / 100)]
}

export const median = (values: number[]): number => percentile(values, 50)

export const withRange = (values: number[], format: (value: number) => string): string =>
  `${format(median(values))} (${format(Math.min(...values))} to ${format(Math.max(...values))})`

/** The median, with the 10th and 90th percentiles. */
export const withSpread = (times: number[]): string =>
  `${ms(median(times))} (${[10, 90].map((percent) => figure(percentile(times, percent))).join(' to ')})`

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now()
  await work()
  return performance.now() - start
}

/**
 * The times of each piece of work, which returns its own time. They take turns, so that a slow moment of
 * the machine hits all alike, and in a shuffled order, so that none always follows the same other and
 * pays for its garbage. The first tenth warms up.
 */
export async function interleaved(
  works: (() => Promise<number>)[],
  rounds: number,
  perRound = 1,
): Promise<number[][]> {
  const samples: number[][] = works.map(() => [])
  for (let round = -Math.ceil(rounds / 10); round < rounds; round++) {
    for (const left = [...works.keys()]; left.length > 0;) {
      const [index] = left.splice(randomInt(left.length), 1)
      for (let n = 0; n < perRound; n++) {
        const ms = await works[index]()
        if (round >= 0) samples[index].push(ms)
      }
    }
  }
  return samples
}

/** The processor time that a process has used, in milliseconds. */
export function cpuMs(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ')
  return (Number(fields[11]) + Number(fields[12])) * 10
}

/** A field of /proc/PID/status, in MB. */
export function statusMb(pid: number, field: string): number {
  return Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024
}

const figure = (value: number): string => String(value < 100 ? value.toPrecision(3) : Math.round(value))
export const ms = (value: number): string => `${figure(value)} ms`
export const seconds = (value: number): string => `${(value / 1000).toFixed(1)} s`
export const mb = (value: number): string => `${value.toFixed(value < 100 ? 1 : 0)} MB`

export function printTable(title: string, header: string[], rows: string[][]): void {
  const line = (cells: string[]) => `| ${cells.join(' | ')} |`
  console.log([`\n### ${title}\n`, line(header), line(header.map(() => '---')), ...rows.map(line)].join('\n'))
}
