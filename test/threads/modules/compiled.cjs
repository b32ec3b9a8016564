Object.defineProperty(exports, '__esModule', { value: true });
Object.assign(exports, { default: (n) => n + 2, named: (n) => n + 3 });
