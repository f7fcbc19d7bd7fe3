// The ways from an editor to a server: direct, this product, and its peers on their Unix sockets.
import { existsSync } from 'node:fs'
import { basename, join } from 'node:path'
import { FrameReader, frameText } from '../src/protocol/framing.js'
import { Editor } from '../test/support/editor.js'
import { frame, PROGRAM, PROJECT, Sandbox } from '../test/support/sandbox.js'
import { until } from '../test/support/until.js'

export interface Contender {
  name: string
  box: Sandbox
  command: string
  args: string[]
}

const cleanUps: (() => Promise<void>)[] = []
export const sandbox = (files = {}): Promise<Sandbox> =>
  Sandbox.create({ teardown: (dispose) => cleanUps.push(dispose) }, { files })

export async function cleanUp(): Promise<void> {
  for (const dispose of cleanUps.splice(0)) await dispose()
}

export const sourceOf = (lines: number): string =>
  'let value = compute(first, second); // a line\n'.repeat(lines)

/** This product, and another build of it if one is given. */
export const builds = (baseline?: string): string[] => [PROGRAM, ...(baseline ? [baseline] : [])]
export const nameOf = (build: string): string => (build === PROGRAM ? 'this' : 'baseline')

/** `peer` is "direct", or the path of a peer's executable or of a build of this product. */
export async function contender(peer: string, files = {}): Promise<Contender> {
  const box = await sandbox({ 'Cargo.toml': '[workspace]', ...files })
  const server = box.script('server', `exec "${process.execPath}" "${PROJECT}/bench/server.js" "$@"`)
  if (peer === 'direct') return { name: peer, box, command: server, args: [] }
  if (basename(peer) === basename(PROGRAM)) {
    await box.startDaemon({ command: peer })
    return { name: nameOf(peer), box, command: peer, args: ['--server-path', server] }
  }
  const name = basename(peer)
  const socket = join(box.folder, 'daemon.sock')
  const isDrey = name.startsWith('drey')
  box.env.DREY_RUNTIME_DIR = box.folder
  box.write({
    [join(box.home, '.config', name, 'config.toml')]: isDrey
      ? `[server.bench]\ncommand = "${server}"\nroot_markers = ["Cargo.toml"]\n`
      : `listen = "${socket}"\nconnect = "${socket}"\n`,
  })
  box.daemon = box.spawn(peer, [isDrey ? 'daemon' : 'server'])
  await until(() => existsSync(socket))
  return {
    name: name === 'ra-multiplex' ? 'Rust ra-multiplex' : name,
    box,
    command: peer,
    args: isDrey ? ['serve', 'bench'] : ['client', '--server-path', server],
  }
}

/** An editor that parses what it gets, as any must, and keeps none of it. */
export function leanEditor({ box, command, args }: Contender) {
  const child = box.spawn(command, args)
  const editor = new Editor(box.root, (text) => child.stdin.write(frame(text)))
  const reader = new FrameReader({
    frame(body) {
      editor.receive(JSON.parse(frameText(body)))
      editor.received.length = 0
    },
  })
  child.stdout.on('data', (chunk) => reader.push(chunk))
  return Object.assign(editor, { child })
}

/** Types or deletes one character in the middle of a file, without the test editor's own bookkeeping. */
export function typist(editor: Editor, file: string, lines: number): () => void {
  let version = editor.version(file)
  let typed = false
  const at = (character: number) => ({ line: lines >> 1, character })
  return () => {
    typed = !typed
    const change = { range: { start: at(4), end: at(typed ? 4 : 5) }, text: typed ? 'x' : '' }
    editor.notify('textDocument/didChange', {
      textDocument: { uri: editor.uri(file), version: ++version },
      contentChanges: [change],
    })
  }
}
