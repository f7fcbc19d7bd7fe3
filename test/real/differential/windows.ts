// Opens windows on a private or a shared server, and gives them other things to do.
import { join } from 'node:path'
import { until } from '../../support/until.js'
import { allowedFor } from './allowed.js'
import { profile } from './editor/profiles.js'
import { Window } from './editor/window.js'

/** With this, every window has a private server. That tests the tests: they must then all pass. */
export const ALL_PRIVATE = Boolean(process.env.DIFF_PRIVATE)

const STALL_MS = 10_000
const KEYSTROKE_MS = 150
const usedBoxes = new WeakSet()
let lastNumber = 0

/** After a SIGTERM, clangd may go on waiting for input. */
function closeInputOnKill(child) {
  const kill = child.kill.bind(child)
  child.kill = (signal) => (child.stdin.end(), kill(signal))
}

/** An initialized window with nothing open. */
export async function startWindow(box, server, name, { isPrivate, root = box.root }) {
  const number = ++lastNumber
  const [command, ...args] = server.command
  const editor = box.client({
    root,
    cwd: root,
    ...(isPrivate
      ? { command, args, env: server.privateEnv?.(join(box.folder, `private-${number}`)) }
      : { args: ['--server-path', command, ...args] }),
  })
  if (isPrivate) closeInputOnKill(editor.child)
  const params = profile(name)
  server.declare?.(params.capabilities)
  for (const { declare, isForBoth } of allowedFor({ server: server.name, editor: name }))
    if (isPrivate || isForBoth) declare?.(params.capabilities)
  const window = Object.assign(new Window(editor, name, server), {
    mark: `elsewhere${number}_`,
    folders: { ROOT: root, HOME: box.home },
  })
  await window.initialize(params)
  return window
}

/** A window on a server that has loaded, with the server's main file open. */
export async function openWindow(
  box,
  server,
  name,
  { isPrivate = ALL_PRIVATE, root = box.root, tries = 3 } = {},
) {
  const isFirst = isPrivate || !usedBoxes.has(box)
  usedBoxes.add(box)
  const window = await startWindow(box, server, name, { isPrivate, root })
  if (
    isFirst &&
    server.hasStarted &&
    !(await until(() => server.hasStarted(window.editor), STALL_MS).catch(() => false))
  ) {
    if (tries === 1) throw new Error(`${server.name} does not get through its start`)
    window.editor.child.kill()
    await window.editor.child.ended
    if (!isPrivate) await box.run(['stop', root])
    usedBoxes.delete(box)
    return openWindow(box, server, name, { isPrivate, root, tries: tries - 1 })
  }
  await server.loaded?.(window.editor)
  window.open()
  return window
}

/** Gives the window unsaved text that moves every line, and has an error with the window's mark. */
export function diverge(window) {
  const { server, file, mark } = window
  window.edit(server.otherText(mark) + server.files[file])
}

export function foreignDiagnostics({ diagnostics, mark }) {
  return diagnostics.history.filter((message) => /elsewhere\d+_/.test(message) && !message.includes(mark))
}

/** Runs `act` while the users of these windows hover and type by turns. */
export async function whileBusy(windows, act) {
  let beat = 0
  const timer = setInterval(() => {
    const window = windows[Math.floor(beat / 2) % windows.length]
    if (beat++ % 2) window?.edit(`${window.text()}\n`)
    else window?.editor.ask('textDocument/hover', window.editor.at(window.file), () => {})
  }, KEYSTROKE_MS)
  try {
    return await act()
  } finally {
    clearInterval(timer)
  }
}
