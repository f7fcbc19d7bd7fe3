// `npm start`: two windows on a sample workspace, through a temporary daemon.
import { basename } from 'node:path'
import { devServer, installed, LIB, typedHover, WORKSPACE } from '../test/support/real.js'
import { Sandbox } from '../test/support/sandbox.js'

const rustAnalyzer = installed('rust-analyzer')
const sample =
  rustAnalyzer && installed('cargo')
    ? {
        server: [rustAnalyzer],
        files: WORKSPACE,
        file: LIB,
        word: 'own',
        type: 'u8',
        edit: ['1u8', '1i64', 'i64'],
      }
    : {
        server: [devServer('typescript-language-server'), '--stdio'],
        files: { 'main.ts': 'let own = 1\n' },
        file: 'main.ts',
        word: 'own',
        type: 'number',
        edit: ['1', 'true', 'boolean'],
      }
const { server, files, file, word, type, edit } = sample
const lineOf = (hover: string): string => hover.split('\n').find((line) => line.includes(word)) ?? hover

let cleanUp = async (): Promise<void> => {}
for (const signal of ['SIGINT', 'SIGTERM'])
  process.on(signal, () => cleanUp().finally(() => process.exit(130)))
try {
  const box = await Sandbox.create({ teardown: (dispose) => (cleanUp = dispose) }, { files })
  await box.startDaemon()
  console.log(`Two windows on a sample workspace, with ${basename(server[0])}.\n`)
  const open = async (name: string) => {
    const start = performance.now()
    const window = await box.pipedWindow({
      args: ['--server-path', ...server],
      params: { clientInfo: { name } },
    })
    window.open(file)
    const hover = await typedHover(window, file, word, type, 300_000)
    const ms = performance.now() - start
    console.log(`The ${name} window has its hover after ${Math.round(ms)} ms: ${lineOf(hover)}`)
    return { window, ms }
  }
  const first = await open('first')
  const second = await open('second')
  console.log(`The second was answered ${Math.round(first.ms / second.ms)} times sooner.\n`)

  second.window.replace(file, edit[0], edit[1])
  console.log(
    `After an unsaved edit, the second sees: ${lineOf(await typedHover(second.window, file, word, edit[2]))}`,
  )
  console.log(`The first still sees:                   ${lineOf(await first.window.hover(file, word))}\n`)
  console.log(`$ ra-multiplex status\n${(await box.run(['status'])).stdout}`)
} finally {
  await cleanUp()
}
