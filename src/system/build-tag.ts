/** Bytecode is good only for the Node that has made it. */
export const BUILD_TAG = `${process.version}-${process.platform}-${process.arch}`
