import { closeSync, fstatSync, openSync, readFileSync, statSync } from 'node:fs'
import { setTimeout as pause } from 'node:timers/promises'
import { LOG_FILE, OLD_LOG_FILE } from '../config/paths.js'

/** Quick enough for a person who watches `logs -f`. */
const POLL_MS = 200

function open(path: string): number | undefined {
  try {
    return openSync(path, 'r')
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw error
  }
}

/** Prints from the descriptor's position to the file's end. */
function printRest(fd: number | undefined): void {
  if (fd !== undefined) process.stdout.write(readFileSync(fd))
}

/** Prints the log, and with `follow` all that is added, across rotations. Returns false if there is none. */
export async function showLogs(follow: boolean): Promise<boolean> {
  printRest(open(OLD_LOG_FILE))
  let fd = open(LOG_FILE)
  printRest(fd)
  while (follow) {
    await pause(POLL_MS)
    const isReplaced =
      fd === undefined || statSync(LOG_FILE, { throwIfNoEntry: false })?.ino !== fstatSync(fd).ino
    printRest(fd)
    if (!isReplaced) continue
    if (fd !== undefined) closeSync(fd)
    fd = open(LOG_FILE)
  }
  return fd !== undefined
}
