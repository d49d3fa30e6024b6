//! The macro that turns the table of networks into three enums: a network's kind, its design, and
//! the network itself.
//!
//! They are enums because burn's modules cannot be trait objects. Each method only forwards to the
//! network's implementation of [`NetworkDefinition`](super::NetworkDefinition).

/// Takes one `Name(Type),` for each network. A row's attributes go to its variant of the design.
macro_rules! networks {
    ($($(#[$design_attribute:meta])* $name:ident($network:ty),)+) => {
        /// The kind of a network, by the name that recipes and the command line use.
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[derive(serde::Serialize, serde::Deserialize, clap::ValueEnum)]
        #[serde(rename_all = "kebab-case")]
        pub enum NetworkKind {
            $($name,)+
        }

        /// A network's kind and sizes, which is all of it except its weights.
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(tag = "architecture", rename_all = "kebab-case")]
        pub enum NetworkDesign {
            $($(#[$design_attribute])* $name(<$network as NetworkDefinition>::Design),)+
        }

        /// A network of any kind, with its weights.
        #[derive(burn::module::Module, Debug)]
        #[allow(clippy::large_enum_variant, reason = "there are few, and burn has no boxed modules")]
        pub enum Network {
            $($name($network),)+
        }

        impl NetworkKind {
            /// Designs a new network of this kind.
            pub fn design(self, sizes: &RequestedSizes) -> NetworkDesign {
                match self {
                    $(Self::$name => NetworkDesign::$name(<$network>::design_for(sizes)),)+
                }
            }
        }

        impl NetworkDesign {
            /// Returns the loss that the network's paper trains it with.
            pub fn default_loss(&self) -> Loss {
                match self {
                    $(Self::$name(_) => <$network>::LOSS,)+
                }
            }

            /// Checks that the network can be built and run in bounded memory.
            pub fn has_valid_sizes(&self) -> bool {
                const MAX_INPUTS: usize = 64;
                let has_valid_sizes = match self {
                    $(Self::$name(design) => <$network>::has_valid_sizes(design),)+
                };
                has_valid_sizes && (1..=MAX_INPUTS).contains(&self.interface().inputs)
            }

            pub fn interface(&self) -> NetworkInterface {
                match self {
                    $(Self::$name(design) => <$network>::interface(design),)+
                }
            }

            /// Builds the network with random weights.
            pub fn init(&self, device: &burn::tensor::Device) -> Network {
                match self {
                    $(Self::$name(design) => Network::$name(<$network>::init(design, device)),)+
                }
            }
        }

        impl Network {
            pub fn design(&self) -> NetworkDesign {
                match self {
                    $(Self::$name(network) => NetworkDesign::$name(network.design()),)+
                }
            }

            /// Turns `[batch, input, sample]` signals into `[batch, feature, step]` scores.
            pub fn scores(&self, signals: burn::tensor::Tensor<3>) -> burn::tensor::Tensor<3> {
                match self {
                    $(Self::$name(network) => network.scores(signals),)+
                }
            }

            /// Turns means of scores into the classes' logits.
            pub fn logits(&self, means: burn::tensor::Tensor<3>) -> burn::tensor::Tensor<3> {
                match self {
                    $(Self::$name(network) => network.logits(means),)+
                }
            }

            pub fn batch_norms(&mut self) -> Vec<&mut burn::nn::BatchNorm> {
                match self {
                    $(Self::$name(network) => network.batch_norms(),)+
                }
            }
        }
    };
}

pub(super) use networks;
