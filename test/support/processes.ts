// Finding and ending the processes that a test has started.
import { readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { until } from './until.js'

export function isAlive(pid) {
  try {
    process.kill(pid, 0)
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return false
  }
}

/** Whether the process that had this id at that time still runs. Windows soon gives an id to another. */
export function isStillAlive(pid, knownAt) {
  if (process.platform !== 'win32') return isAlive(pid)
  const { describeProcess } = createRequire(import.meta.url)('../../dist/win32.cjs')
  return describeProcess(pid)?.startedAt <= knownAt
}

/** A process may end at any moment before the signal. */
export function signal(pid, name) {
  try {
    process.kill(pid, name)
  } catch (error) {
    if (error.code !== 'ESRCH') throw error
  }
}

function unlessEnded(read) {
  try {
    return read()
  } catch {
    return undefined
  }
}

/** The main thread may end before the others, as under Wine, and then has no environment. */
function hasVariable(pid, variable) {
  for (const thread of unlessEnded(() => readdirSync(`/proc/${pid}/task`)) ?? []) {
    const environment = unlessEnded(() => readFileSync(`/proc/${pid}/task/${thread}/environ`, 'utf8'))
    if (environment) return environment.split('\0').includes(variable)
  }
  return false
}

/**
 * Kills every process that has inherited `NAME=value`, on Linux. Neither parentage nor the process group finds
 * them all: rust-analyzer runs cargo in a session of its own, which goes on writing after the server is killed.
 */
export async function killHeirs(variable) {
  if (process.platform !== 'linux') return
  const killed = new Set()
  await until(() => {
    const heirs = readdirSync('/proc').filter((name) => /^\d+$/.test(name) && hasVariable(name, variable))
    for (const pid of heirs.map(Number)) {
      signal(pid, 'SIGKILL')
      killed.add(pid)
    }
    return heirs.length === 0 && ![...killed].some(isAlive)
  })
}
