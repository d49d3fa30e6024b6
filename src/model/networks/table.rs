//! Makes `Kind`, `Design` and `Network` from the table of networks. They are enums because burn's
//! modules cannot be trait objects. Their methods hand on to each network's `Definition`.

/// A row's attributes go to its variant of `Design`.
macro_rules! networks {
    ($($(#[$stored:meta])* $name:ident($network:ty),)+) => {
        /// A network by the name that recipes and the command line give it.
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[derive(serde::Serialize, serde::Deserialize, clap::ValueEnum)]
        #[serde(rename_all = "kebab-case")]
        pub enum Kind {
            $($name,)+
        }

        /// All of a network but its weights.
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(tag = "architecture", rename_all = "kebab-case")]
        pub enum Design {
            $($(#[$stored])* $name(<$network as Definition>::Design),)+
        }

        #[derive(burn::module::Module, Debug)]
        #[allow(clippy::large_enum_variant, reason = "there are few, and burn has no boxed modules")]
        pub enum Network {
            $($name($network),)+
        }

        impl Kind {
            pub fn design(self, sizes: &Sizes) -> Design {
                match self {
                    $(Self::$name => Design::$name(<$network>::design_for(sizes)),)+
                }
            }
        }

        impl Design {
            pub fn loss(&self) -> Loss {
                match self {
                    $(Self::$name(_) => <$network>::LOSS,)+
                }
            }

            pub fn is_sound(&self) -> bool {
                let has_sound_sizes = match self {
                    $(Self::$name(design) => <$network>::is_sound(design),)+
                };
                has_sound_sizes && (1..=64).contains(&self.interface().inputs)
            }

            pub fn interface(&self) -> Interface {
                match self {
                    $(Self::$name(design) => <$network>::interface(design),)+
                }
            }

            pub fn init(&self, device: &burn::tensor::Device) -> Network {
                match self {
                    $(Self::$name(design) => Network::$name(<$network>::init(design, device)),)+
                }
            }
        }

        impl Network {
            pub fn design(&self) -> Design {
                match self {
                    $(Self::$name(network) => Design::$name(network.design()),)+
                }
            }

            pub fn scores(&self, signals: burn::tensor::Tensor<3>) -> burn::tensor::Tensor<3> {
                match self {
                    $(Self::$name(network) => network.scores(signals),)+
                }
            }

            pub fn logits(&self, means: burn::tensor::Tensor<3>) -> burn::tensor::Tensor<3> {
                match self {
                    $(Self::$name(network) => network.logits(means),)+
                }
            }

            pub fn norms(&mut self) -> Vec<&mut burn::nn::BatchNorm> {
                match self {
                    $(Self::$name(network) => network.norms(),)+
                }
            }
        }
    };
}

pub(super) use networks;
